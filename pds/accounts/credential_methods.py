"""The com.atproto.server methods for email addresses and password resets."""

from pds.accounts.email_changes import EmailChanges
from pds.accounts.password_changes import PasswordChanges
from pds.auth.caller import FULL_ACCESS, PUBLIC, SESSION, Caller
from pds.ratelimits.limiter import LimitExceeded, RateLimiter
from pds.xrpc.inputs import Input
from pds.xrpc.request import Request
from pds.xrpc.router import Router


class ConfirmEmail(Input):
    token: str
    email: str | None = None


class RequestEmailUpdate(Input):
    email: str | None = None


class UpdateEmail(Input):
    email: str | None = None
    token: str | None = None
    email_auth_factor: bool | None = None


class RequestPasswordReset(Input):
    email: str


class ResetPassword(Input):
    token: str
    password: str


def register(
    xrpc: Router, emails: EmailChanges, passwords: PasswordChanges, limiter: RateLimiter
) -> None:
    @xrpc.procedure("com.atproto.server.requestEmailConfirmation", auth=SESSION)
    async def request_email_confirmation(caller: Caller) -> None:
        caller.require_account("email", "manage")
        await emails.request_confirmation(caller.account.did, caller.actor)

    @xrpc.procedure("com.atproto.server.confirmEmail", auth=SESSION)
    async def confirm_email(caller: Caller, body: ConfirmEmail) -> None:
        caller.require_account("email", "manage")
        await emails.confirm(caller.account.did, body.token, caller.actor, email=body.email)

    @xrpc.procedure("com.atproto.server.requestEmailUpdate", auth=FULL_ACCESS)
    async def request_email_update(caller: Caller, body: RequestEmailUpdate) -> dict[str, bool]:
        sent = await emails.request_update(caller.account.did, caller.actor, email=body.email)
        return {"tokenRequired": sent}

    @xrpc.procedure("com.atproto.server.updateEmail", auth=FULL_ACCESS)
    async def update_email(caller: Caller, body: UpdateEmail) -> None:
        await emails.update(
            *(caller.account.did, caller.actor),
            email=body.email,
            code=body.token,
            auth_factor=body.email_auth_factor,
        )

    @xrpc.procedure("com.atproto.server.requestPasswordReset", auth=PUBLIC)
    async def request_password_reset(body: RequestPasswordReset) -> None:
        await passwords.request_reset(body.email)

    @xrpc.procedure("com.atproto.server.resetPassword", auth=PUBLIC)
    async def reset_password(request: Request, body: ResetPassword) -> None:
        subscriber = limiter.client(request.peer, request.headers).subscriber
        try:
            await passwords.reset(body.token, body.password, subscriber)
        except LimitExceeded as refusal:
            request.response_headers.update(refusal.headers)
            raise
