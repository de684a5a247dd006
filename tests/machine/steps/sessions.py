"""Password sessions and app passwords. The model keeps them from step to step."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from schema.events.sessions import (
    AllSessionsEnded,
    AppPasswordCreated,
    AppPasswordRevoked,
    SessionEnded,
    SessionRefreshed,
    SessionStarted,
)
from tests.machine.world import World, check, step
from tests.support.accounts import SERVER, log_in, try_login, try_refresh
from tests.support.client import refusal, succeeded

MOST_SESSIONS = 3


@dataclass
class Session:
    tokens: dict
    renewed_at: datetime
    sign_outs: int  # Any area's step may sign the account out everywhere.
    app_password: str | None
    ended: bool = False


class SessionSteps(World):
    def pick_owner(self):
        return self.pick(lambda account: not account.taken_down)

    def sign_outs_of(self, account):
        sql = "SELECT count(*) FROM events WHERE stream = $1 AND name = $2"
        return self.server.sql(sql, account.did, AllSessionsEnded.NAME)[0][0]

    def open_session(self, account, app_password=None):
        password = account.notes["app passwords"][app_password] if app_password else None
        tokens = log_in(self.server, account, password).session
        session = Session(tokens, self.server.clock.now(), self.sign_outs_of(account), app_password)
        kept = account.notes.get("sessions", [])[: MOST_SESSIONS - 1]
        account.notes["sessions"] = [session, *kept]
        return session

    def some_session(self, account):
        live = [s for s in account.notes.get("sessions", []) if self.is_live(account, s)]
        return self.choose(*live) if live else self.open_session(account)

    def is_live(self, account, session):
        lapsed = self.server.clock.now() - session.renewed_at >= timedelta(days=60)
        return not (session.ended or lapsed or self.sign_outs_of(account) > session.sign_outs)

    def rotate(self, session):
        renewed = succeeded(try_refresh(self.server, session.tokens))
        session.tokens, session.renewed_at = renewed, self.server.clock.now()

    @step(SessionStarted, SessionRefreshed)
    def log_in_and_refresh(self):
        account = self.pick_owner()
        self.rotate(
            self.open_session(account, self.choose(None, *account.notes.get("app passwords", ())))
        )

    @step(SessionEnded)
    def log_out(self):
        session = self.some_session(self.pick_owner())
        self.server.with_token(session.tokens["refreshJwt"]).call(SERVER + "deleteSession")
        session.ended = True

    @step(SessionEnded)
    def reuse_a_refresh_token(self):
        session = self.some_session(self.pick_owner())
        used = session.tokens
        self.rotate(session)
        if self.choose(True, False):  # Late enough to look like theft?
            self.advance(seconds=61)
            session.ended = True
        assert refusal(try_refresh(self.server, used)) == (400, "ExpiredToken")

    @step()
    def let_sessions_age(self):
        self.some_session(self.pick_owner())
        self.advance(hours=self.choose(3, 61 * 24))

    @step(AppPasswordCreated)
    def create_an_app_password(self):
        account, name = self.pick_owner(), self.choose("phone", "bot")
        held = account.notes.setdefault("app passwords", {})
        privileged = self.choose(False, True)
        response = account.user.post(SERVER + "createAppPassword", name=name, privileged=privileged)
        if name in held:
            assert refusal(response) == (400, "AppPasswordNameExists")
        else:
            held[name] = succeeded(response)["password"]
        self.open_session(account, name)

    @step(AppPasswordRevoked)
    def revoke_an_app_password(self):
        account = self.pick_owner()
        held = account.notes.setdefault("app passwords", {})
        if not held:
            held["bot"] = account.user.call(SERVER + "createAppPassword", name="bot")["password"]
        name = self.choose(*held)
        self.open_session(account, name)
        account.user.call(SERVER + "revokeAppPassword", name=name)
        assert try_login(self.server, account.did, held.pop(name)).status_code == 401
        for session in account.notes["sessions"]:
            session.ended |= session.app_password == name

    @check
    def sessions_last_until_something_ends_them(self, account):
        for session in account.notes.get("sessions", []):
            if account.deleted or account.taken_down or not self.is_live(account, session):
                assert try_refresh(self.server, session.tokens).status_code in (400, 401)
                continue
            self.rotate(session)
            client = self.server.with_token(session.tokens["accessJwt"])
            listed = client.query(SERVER + "listAppPasswords")["passwords"]
            assert {each["name"] for each in listed} >= set(account.notes.get("app passwords", ()))
            has_full_access = client.get(SERVER + "getAccountInviteCodes").is_success
            assert has_full_access == (session.app_password is None)
