"""Reverting an account's records to an earlier moment."""

from schema.events.repo import RepoCommitted
from tests.machine.world import World, step


class HistorySteps(World):
    @step(RepoCommitted)
    def run_amok_and_be_reverted(self):
        account = self.pick()
        user, position = account.user, self.server.run(self.server.app.log.head)
        user.create({"text": "spam"}, "com.example.spam")
        for path in sorted(account.records)[: self.choose(0, 1, 5)]:
            collection, _, rkey = path.partition("/")
            user.call(
                "com.atproto.repo.deleteRecord", repo=user.did, collection=collection, rkey=rkey
            )
        assert self.server.cli("revert", account.did, "--to", position, "--yes").exit_code == 0
