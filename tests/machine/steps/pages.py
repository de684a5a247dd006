"""Browser sessions and second factors. Each step ends with the password enough again."""

from schema.events import second_factors as events
from schema.events.browser_sessions import BrowserSessionEnded, BrowserSessionStarted
from schema.events.sessions import AllSessionsEnded
from tests.machine.world import World, check, step
from tests.second_factor.enrolment import add_authenticator, add_passkey, use_passkey
from tests.support.client import refusal
from tests.support.visitor import Visitor


class PageSteps(World):
    def open_browser(self):
        account, visitor = self.pick(lambda account: not account.taken_down), Visitor(self.server)
        assert visitor.sign_in(account).path == "/account"
        return account, visitor

    def try_factor(self, account, token=""):
        login = {"identifier": account.did, "password": account.password}
        return self.server.post("com.atproto.server.createSession", **login, authFactorToken=token)

    def maybe_rebuild(self):
        self.choose(lambda: None, self.server.replay)()

    @step(BrowserSessionStarted, BrowserSessionEnded)
    def sign_a_browser_in_and_out(self):
        account, visitor = self.open_browser()
        cookies = dict(visitor.http.cookies)
        self.maybe_rebuild()
        assert "Signed in with your password" in visitor.open("/account/history").items[0]
        visitor.open("/account").press("Sign out")
        account.notes["ended_cookies"] = cookies

    @step(AllSessionsEnded)
    def sign_out_everywhere_from_a_browser(self):
        account, visitor = self.open_browser()
        account.notes["ended_cookies"] = dict(visitor.http.cookies)
        visitor.open("/account/access").press("Sign out everywhere")
        account.signed_out = True

    @step(
        events.AuthenticatorAdded,
        events.AuthenticatorCodeRefused,
        events.AuthenticatorCodeAccepted,
        events.AuthenticatorRemoved,
        events.RecoveryCodesIssued,
        events.SecondFactorsCleared,
    )
    def use_an_authenticator_app(self):
        account, visitor = self.open_browser()
        phone, _ = add_authenticator(self.server, visitor)
        misses = self.choose(1, 4, 5)
        for _ in range(misses):
            assert refusal(self.try_factor(account, phone.wrong_code())) == (400, "InvalidToken")
        self.maybe_rebuild()
        assert refusal(self.try_factor(account)) == (401, "AuthFactorTokenRequired")
        if misses == 5:
            assert refusal(self.try_factor(account, phone.code())) == (429, "RateLimitExceeded")
        self.advance(minutes=1)
        code = phone.code()
        assert [self.try_factor(account, code).status_code for _ in range(2)] == [200, 400]
        visitor.open("/account/security").press("Turn off: authenticator app")

    @step(events.PasskeyAdded, events.PasskeyUsed, events.PasskeyRemoved, events.RecoveryCodeUsed)
    def use_a_passkey(self):
        account, visitor = self.open_browser()
        passkey, codes = add_passkey(self.server, visitor)
        page, code = Visitor(self.server).open("/account"), self.choose(*codes)
        assert use_passkey(page, passkey).path == "/account"
        assert self.try_factor(account, code).is_success
        self.maybe_rebuild()
        assert use_passkey(page, passkey).status == 400
        assert refusal(self.try_factor(account, code)) == (400, "InvalidToken")
        visitor.open("/account/security").press("Remove: Laptop")

    @check
    def an_ended_browser_session_stays_ended(self, account):
        if cookies := account.notes.get("ended_cookies"):
            visitor = Visitor(self.server)
            visitor.http.cookies.update(cookies)
            assert visitor.http.get("/account").status_code == 303
