"""Sign-ups, restarts and replays, and what the network has been told."""

from schema.events.accounts import AccountAnnounced, AccountCreated
from schema.events.announcements import IdentityAnnounced, RepoSynced, StatusAnnounced
from tests.machine.world import World, check, step
from tests.support.client import refusal
from tests.support.mirror import export


class ServerSteps(World):
    @step(AccountCreated, AccountAnnounced, IdentityAnnounced, StatusAnnounced, RepoSynced)
    def create_an_account(self):
        self.sign_up()

    @step()
    def restart_the_server(self):
        self.server.restart()
        self.check_everyone()

    @step()
    def replay_the_log(self):
        self.server.settle()
        assert self.server.verify() == []
        length = self.server.run(self.server.app.log.count)
        self.server.replay()
        self.server.settle()
        assert self.server.run(self.server.app.log.count) == length, "a replay must be silent"
        self.check_everyone()

    @check
    def status_matches(self, account):
        response = self.server.get("com.atproto.sync.getRepoStatus", did=account.did)
        if account.deleted:
            assert refusal(response) == (400, "RepoNotFound")
        else:
            assert response.json().get("status") == account.status

    @check
    def mirror_matches(self, account):
        if not account.announced:
            assert account.did not in self.mirror.repos
            return
        assert self.mirror.statuses[account.did] == account.status
        if account.status is None:
            assert self.mirror.handles[account.did] == account.handle
            assert self.mirror.repos[account.did] == export(self.server, account.did)
