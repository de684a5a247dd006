"""The account's handle, email address and password."""

from collections.abc import Sequence

from quart import Response

from pds.account_pages.routes import AccountRoutes, Visit
from pds.accounts.email_changes import EmailChanges
from pds.accounts.logins import Logins, WrongLogin
from pds.accounts.password_changes import PasswordChanges
from pds.errors import InvalidRequest
from pds.identity.changes import IdentityChanges
from pds.identity.handle_rules import tidy_handle
from pds.pages.links import ACCOUNT, sign_in_url
from pds.pages.rendering import redirect

CODE_SENT = "A code is on its way to your email."


def register_overview(routes: AccountRoutes) -> None:
    @routes.page("")
    async def overview(visit: Visit) -> Response:
        others = [other for other in await routes.browsers.signed_in() if other.did != visit.did]
        return visit.show("overview.html", others=others)

    @routes.form("/switch", on="")
    async def switch(visit: Visit) -> Response:
        response = redirect(ACCOUNT)
        await routes.browsers.switch(response, visit.typed("to"))
        return response

    @routes.form("/sign-out", on="")
    async def sign_out(visit: Visit) -> Response:
        others_remain = len(await routes.browsers.signed_in()) > 1
        notice = f"You are signed out of @{visit.account.handle}."
        response = visit.done(ACCOUNT if others_remain else sign_in_url(), notice)
        await routes.browsers.sign_out(response, visit.session)
        return response


def register_handle(
    routes: AccountRoutes, changes: IdentityChanges, domains: Sequence[str]
) -> None:
    @routes.page("/handle", recent=True)
    async def handle_page(visit: Visit) -> Response:
        return visit.show("handle.html", domains=domains)

    @routes.form("/handle", costs="identity.updateHandle")
    async def change_handle(visit: Visit) -> Response:
        typed = tidy_handle(visit.typed("handle"))
        ending = "." + visit.account.handle.partition(".")[2]
        wanted = typed if "." in typed else typed + (ending if ending in domains else domains[0])
        handle = await changes.change_handle(visit.did, wanted, visit.actor)
        return visit.done(ACCOUNT, f"Your handle is now @{handle}.")


def register_email(routes: AccountRoutes, emails: EmailChanges) -> None:
    @routes.page("/email", recent=True)
    async def email_page(visit: Visit) -> Response:
        return visit.show("email.html")

    @routes.form("/email/send-code", on="/email", costs="server.requestEmailUpdate")
    async def send_update_code(visit: Visit) -> Response:
        await emails.request_update(visit.did, visit.actor)
        return visit.done("/account/email", CODE_SENT)

    @routes.form("/email", costs="server.updateEmail")
    async def change_email(visit: Visit) -> Response:
        await emails.update(
            visit.did, visit.actor, email=visit.typed("email"), code=visit.typed("code")
        )
        return visit.done(ACCOUNT, "Your email is changed.")

    @routes.page("/email/confirm")
    async def confirmation_page(visit: Visit) -> Response:
        if visit.account.email_confirmed_at or not visit.account.email:
            return redirect(ACCOUNT)
        return visit.show("confirm_email.html")

    @routes.form(
        "/email/confirm/send-code", on="/email/confirm", costs="server.requestEmailConfirmation"
    )
    async def send_confirmation_code(visit: Visit) -> Response:
        await emails.request_confirmation(visit.did, visit.actor)
        return visit.done("/account/email/confirm", CODE_SENT)

    @routes.form("/email/confirm", costs="server.confirmEmail")
    async def confirm_email(visit: Visit) -> Response:
        await emails.confirm(visit.did, visit.typed("code"), visit.actor)
        return visit.done(ACCOUNT, "Your email is confirmed.")


def register_password(routes: AccountRoutes, logins: Logins, passwords: PasswordChanges) -> None:
    @routes.page("/password", recent=True)
    async def password_page(visit: Visit) -> Response:
        return visit.show("password.html")

    @routes.form("/password")
    async def change_password(visit: Visit) -> Response:
        await routes.limits.charge("server.createSession", login=visit.did)
        try:
            await logins.check_main_password(visit.did, visit.typed("current"))
        except WrongLogin:
            raise InvalidRequest("That is not your current password") from None
        await passwords.change(visit.did, visit.typed("password"), visit.actor)
        again = sign_in_url(login_hint=visit.account.handle)
        return visit.done(again, "Your password is changed. Sign in with the new one.")
