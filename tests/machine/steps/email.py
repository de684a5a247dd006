"""Everything that an emailed code allows, and the mail that carries it."""

from schema.events.accounts import EmailChanged, EmailConfirmed, EmailFactorSet, PasswordChanged
from schema.events.mail import EmailCodeIssued, EmailCodeSpent, MailAbandoned, MailQueued, MailSent
from schema.events.sessions import AllSessionsEnded
from tests.machine.world import World, check, step
from tests.support.accounts import ADMIN, SERVER, confirm_email, try_login
from tests.support.client import refusal, succeeded
from tests.support.mailbox import emailed_code


class EmailSteps(World):
    def pick_with_email(self):
        return self.pick(lambda account: not account.taken_down and account.email)

    def pick_confirmed(self):
        account = self.pick_with_email()
        if not account.notes.get("confirmed"):
            confirm_email(self.server, account.user)
            account.notes["confirmed"] = True
        return account

    def code_from(self, account, method, **body):
        account.user.call(SERVER + method, **body)
        return emailed_code(self.server, account.email)

    def moved_to(self, account, email):
        account.email = account.user.email = email
        account.notes["confirmed"] = False

    @step(EmailCodeIssued, MailQueued, MailSent, EmailCodeSpent, EmailConfirmed)
    def confirm_the_address(self):
        self.pick_confirmed()

    @step(EmailChanged)
    def change_the_address(self):
        account, email = self.pick_with_email(), f"{self.unique('moved')}@example.com"
        if self.choose(False, True):
            self.server.admin.call(ADMIN + "updateAccountEmail", account=account.did, email=email)
        elif account.notes.get("confirmed"):
            refused = account.user.post(SERVER + "updateEmail", email=email)
            assert refusal(refused) == (400, "TokenRequired")
            code = self.code_from(account, "requestEmailUpdate")
            account.user.call(SERVER + "updateEmail", email=email, token=code)
        else:
            account.user.call(SERVER + "updateEmail", email=email)
        self.moved_to(account, email)

    @step(PasswordChanged, AllSessionsEnded)
    def reset_the_password(self):
        account, password = self.pick_with_email(), self.unique("a new password ")
        code = self.code_from(account, "requestPasswordReset", email=account.email)
        meanwhile = self.choose("nothing", "59 minutes", "61 minutes", "a newer code")
        if meanwhile == "a newer code":
            self.code_from(account, "requestPasswordReset", email=account.email)
        elif meanwhile != "nothing":
            self.advance(minutes=int(meanwhile[:2]))
        response = self.server.post(SERVER + "resetPassword", token=code, password=password)
        if error := {"61 minutes": "ExpiredToken", "a newer code": "InvalidToken"}.get(meanwhile):
            assert refusal(response) == (400, error)
            return
        succeeded(response)
        assert try_login(self.server, account.email, account.password).status_code == 401
        account.password, account.signed_out = password, True

    @step(EmailFactorSet)
    def use_the_email_factor(self):
        account = self.pick_confirmed()
        account.user.call(SERVER + "updateEmail", email=account.email, emailAuthFactor=True)
        if self.choose(False, True):
            self.server.replay()
        login = self.server, account.handle, account.password
        assert refusal(try_login(*login)) == (401, "AuthFactorTokenRequired")
        code = emailed_code(self.server, account.email)
        succeeded(try_login(*login, authFactorToken=code))
        assert refusal(try_login(*login, authFactorToken=code)) == (400, "InvalidToken")
        code = self.code_from(account, "requestEmailUpdate")
        account.user.call(SERVER + "updateEmail", emailAuthFactor=False, token=code)

    @step(MailAbandoned)
    def mail_meets_a_failing_provider(self):
        account, smtp = self.pick_with_email(), self.fixture("smtp_server")()
        is_for_good = self.choose(True, False)
        smtp.refusals["RCPT"] = "550 5.1.1 No such user" if is_for_good else "451 4.3.0 Try later"
        self.server.settle()
        url = f"smtp://127.0.0.1:{smtp.port}"
        self.server.restart(PDS_EMAIL_SMTP_URL=url, PDS_EMAIL_FROM="pds@example.com")
        account.user.call(SERVER + "requestAccountDelete")
        self.server.settle()
        smtp.refusals.clear()
        self.server.settle()
        assert smtp.recipients == ([] if is_for_good else [account.email])
        self.server.restart(PDS_EMAIL_SMTP_URL="", PDS_EMAIL_FROM="")
        smtp.stop()

    @check
    def the_address_matches(self, account):
        if account.email and not account.deleted:
            info = self.server.admin.query(ADMIN + "getAccountInfo", did=account.did)
            assert info["email"] == account.email
            assert ("emailConfirmedAt" in info) == account.notes.get("confirmed", False)
