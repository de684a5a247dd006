"""Pausing, taking down and deleting accounts, and taking down records."""

from datetime import timedelta

from pds.protocol.syntax import format_datetime
from schema.events.accounts import (
    AccountActivated,
    AccountDeactivated,
    AccountDeleted,
    AccountRestored,
    AccountTakenDown,
)
from schema.events.repo import RecordRestored, RecordTakenDown
from tests.machine.world import World, check, step
from tests.support.accounts import ADMIN, SERVER, set_status, try_login
from tests.support.client import refusal
from tests.support.mailbox import emailed_code


class StatusSteps(World):
    def pause(self, account, **body):
        account.user.call(SERVER + "deactivateAccount", **body)
        account.deactivated = True

    def resume(self, account):
        account.user.call(SERVER + "activateAccount")
        account.deactivated = False

    def set_takedown(self, account, applied):
        set_status(self.server, account.did, takedown=applied)
        account.taken_down, account.signed_out = applied, True

    @step(AccountDeactivated)
    def deactivate(self):
        self.pause(self.pick())

    @step(AccountActivated)
    def activate(self):
        account = self.pick(lambda each: each.announced and not each.taken_down)
        if not account.deactivated:
            self.pause(account)
        self.resume(account)

    @step(AccountTakenDown)
    def take_an_account_down(self):
        account = self.pick(lambda each: not each.taken_down)
        self.set_takedown(account, True)
        assert refusal(account.user.get(SERVER + "getSession")) == (401, "AccountTakedown")

    @step(AccountRestored)
    def restore_an_account(self):
        account = self.pick(lambda each: each.taken_down)
        if not account.taken_down:
            self.set_takedown(account, True)
        self.set_takedown(account, False)

    @step(AccountDeleted)
    def delete_an_account(self):
        account = self.pick(lambda each: each.email)
        self.mirror.catch_up()  # Deletion erases the frames that it has not read.
        if account.taken_down or self.choose(False, True):
            self.server.admin.call(ADMIN + "deleteAccount", did=account.did)
        else:
            account.user.call(SERVER + "requestAccountDelete")
            proofs = {
                "password": account.password,
                "token": emailed_code(self.server, account.email),
            }
            self.server.call(SERVER + "deleteAccount", did=account.did, **proofs)
        account.deleted = True

    @step(AccountDeactivated, AccountDeleted)
    def schedule_a_deletion(self):
        account = self.pick()
        self.pause(
            account, deleteAfter=format_datetime(self.server.clock.now() + timedelta(hours=1))
        )
        meanwhile = self.choose("nothing", "a restart", "a replay", "activation")
        if meanwhile == "a restart":
            self.server.restart()
        elif meanwhile == "a replay":
            self.server.replay()
        elif meanwhile == "activation":
            self.resume(account)
        self.advance(minutes=50)
        assert self.server.get("com.atproto.sync.getRepoStatus", did=account.did).is_success
        self.advance(minutes=11)
        account.deleted = account.deactivated

    @step(RecordTakenDown, RecordRestored)
    def moderate_a_record(self):
        account, record = self.pick(), {"$type": "com.example.note", "text": self.unique("spam")}
        made = account.user.create(record)
        path = made["uri"].split("/", 3)[3]
        account.records[path] = record
        subject = {"$type": "com.atproto.repo.strongRef", "uri": made["uri"], "cid": made["cid"]}
        for applied in self.choose([True, False], [True]):
            takedown = {"applied": applied}
            self.server.admin.call(
                ADMIN + "updateSubjectStatus", subject=subject, takedown=takedown
            )
        if applied:
            account.hidden_records.add(path)

    @check
    def only_a_living_account_lets_its_owner_in(self, account):
        if account.password and account.status in ("deleted", "takendown"):
            error = "AuthenticationRequired" if account.deleted else "AccountTakedown"
            assert refusal(try_login(self.server, account.did, account.password)) == (401, error)
        if account.deleted:
            kept = self.server.events(account.did)
            earlier = kept[: [type(event) for event in kept].index(AccountDeleted)]
            assert not [event for event in earlier if event.ERASABLE]
