"""Accounts that move in, and repositories that are put back from an export."""

from schema.events.migration import AccountArrived, SigningKeyReleased, SigningKeyReserved
from schema.events.repo import RepoCommittedPrivately, RepoPartImported
from tests.machine.world import Account, World, step
from tests.migration.repos import notes
from tests.migration.traveller import Traveller, send_car
from tests.support.client import succeeded


class MigrationSteps(World):
    @step(AccountArrived, RepoPartImported, RepoCommittedPrivately)
    def move_in(self):
        traveller = Traveller(self.server)
        traveller.arrive()
        self.bring_records(traveller)
        traveller.settle_in()
        self.welcome(traveller)

    @step(SigningKeyReserved, SigningKeyReleased)
    def move_in_with_a_reserved_key(self):
        traveller = Traveller(self.server)
        key = self.server.call("com.atproto.server.reserveSigningKey")["signingKey"]
        traveller.arrive_by(traveller.moving_operation(key))
        self.bring_records(traveller)
        traveller.settle_in()  # Also gives this server a rotation key, which other steps need.
        self.welcome(traveller)

    @step(RepoPartImported)
    def put_an_export_back(self):
        account = self.pick()
        saved = account.user.get("com.atproto.sync.getRepo", did=account.did).content
        account.user.create({"text": "to be undone"})
        succeeded(send_car(account.user, saved))

    def bring_records(self, traveller):
        traveller.records = notes(self.choose(3, 0, 20))
        traveller.bring(traveller.records)

    def welcome(self, traveller):
        user = traveller.user
        self.add(Account(user.did, user.handle, user, user.email, user.password, traveller.records))
