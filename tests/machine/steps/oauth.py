"""Apps connect, refresh and leave; agents enrol and write."""

from schema.events.agents import AgentConsented, AgentEnrolled
from schema.events.oauth import AppAuthorized, CodeRedeemed, GrantRefreshed, GrantRevoked
from schema.events.sessions import AllSessionsEnded
from tests.machine.world import Account, World, check, step
from tests.support.agents import enrol
from tests.support.client import refusal, succeeded
from tests.support.oauth import connect

WHOAMI = "com.atproto.server.getSession"


class OAuthSteps(World):
    @step(AppAuthorized, CodeRedeemed, GrantRefreshed, GrantRevoked)
    def connect_an_app(self):
        account = self.pick()
        app = connect(self.server, account)
        for _ in range(self.choose(1, 0, 2)):
            succeeded(app.refresh())
        self.write_as(app, account)
        if self.choose(True, False):
            succeeded(app.submit("revoke", token=app.refresh_token))
            assert refusal(app.get(WHOAMI)) == (401, "invalid_token")
        else:
            account.notes["app"] = app, self.sign_outs(account), self.server.clock.now()

    @step(AgentEnrolled, AgentConsented)
    def enrol_an_agent(self):
        agent = enrol(self.server, handle=self.unique("agent"))
        account = self.add(Account(agent.did, agent.handle, agent, notes={"agent": agent}))
        self.write_as(agent, account)
        if self.choose(False, True):
            self.mirror.catch_up()
            agent.call("com.atproto.server.deleteAccount", did=agent.did)
            account.deleted = True

    @check
    def an_app_stays_connected_until_something_ends_it(self, account):
        if "app" not in account.notes:
            return
        app, sign_outs, connected_at = account.notes["app"]
        expired = (self.server.clock.now() - connected_at).days >= 14
        if account.deleted or expired or self.sign_outs(account) > sign_outs:
            assert refusal(app.refresh()) == (400, "invalid_grant")
            del account.notes["app"]
            return
        if not app.get(WHOAMI).is_success:  # The access token has run out.
            succeeded(app.refresh())
        assert app.query(WHOAMI)["handle"] == account.handle

    @check
    def an_agents_key_opens_its_account(self, account):
        if agent := account.notes.get("agent"):
            if account.deleted:
                assert refusal(agent.get(WHOAMI)) == (401, "AccountNotFound")
            else:
                assert agent.query(WHOAMI)["did"] == account.did

    def write_as(self, client, account):
        record = {"$type": "com.example.note", "text": self.unique("note")}
        account.records[client.create(record)["uri"].split("/", 3)[3]] = record

    def sign_outs(self, account):
        return sum(isinstance(event, AllSessionsEnded) for event in self.server.events(account.did))
