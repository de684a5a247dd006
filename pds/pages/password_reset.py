"""Setting a new password with an emailed code. It signs nobody in, so second factors hold."""

from quart import Blueprint, Response, request

from pds.accounts.password_changes import PasswordChanges
from pds.errors import Refusal
from pds.pages.limits import FormLimits
from pds.pages.links import new_password_url, sign_in_url
from pds.pages.rendering import Pages, return_address


def blueprint(pages: Pages, limits: FormLimits, passwords: PasswordChanges) -> Blueprint:
    routes = pages.blueprint("password_reset", __name__)

    @routes.get("/account/reset-password")
    async def ask_for_email(refusal: Refusal | None = None) -> Response:
        return await pages.form("entry/request_reset.html", refusal)

    @routes.post("/account/reset-password")
    async def send_code() -> Response:
        try:
            await limits.charge("server.requestPasswordReset")
            await passwords.request_reset((await request.form).get("email", ""))
        except Refusal as refusal:
            return await ask_for_email(refusal)
        notice = "If an account has that address, a code is on its way to it."
        return pages.done(new_password_url(await return_address()), notice)

    @routes.get("/account/new-password")
    async def ask_for_code(refusal: Refusal | None = None) -> Response:
        return await pages.form("entry/new_password.html", refusal)

    @routes.post("/account/new-password")
    async def set_password() -> Response:
        form = await request.form
        try:
            await limits.charge("server.resetPassword")
            await passwords.reset(
                form.get("code", ""), form.get("password", ""), limits.subscriber()
            )
        except Refusal as refusal:
            return await ask_for_code(refusal)
        notice = "Your password is changed. Sign in with the new one."
        return pages.done(sign_in_url(await return_address()), notice)

    return routes
