"""The methods by which a newcomer learns about the server and joins it."""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from pds.auth.authenticator import Authenticator
from pds.auth.caller import PASSWORD_SESSION, PUBLIC, SERVICE, Caller
from pds.config.settings import Settings
from pds.errors import InvalidRequest, Refusal
from pds.protocol.syntax import Did
from pds.sessions.methods import token_fields
from pds.signup.sign_ups import Applicant, Founding, SignUps
from pds.xrpc.inputs import Input
from pds.xrpc.request import Request
from pds.xrpc.router import Router

Arrival = Callable[[Caller, Did, str, dict[str, Any] | None], Awaitable[Founding]]
"""Founds an account on an existing DID, given the caller, the DID, the handle and any `plcOp`."""


class CreateAccount(Input):
    handle: str
    email: str | None = None
    password: str | None = None
    invite_code: str | None = None
    recovery_key: str | None = None
    did: Did | None = None
    plc_op: dict[str, Any] | None = None


def register_sign_up(
    xrpc: Router, sign_ups: SignUps, auth: Authenticator, arrivals: list[Arrival]
) -> None:
    @xrpc.procedure("com.atproto.server.createAccount", auth=PUBLIC)
    async def create_account(request: Request, body: CreateAccount) -> dict[str, Any]:
        if not body.email:
            raise InvalidRequest("Email is required")
        if body.password is None:
            raise Refusal("InvalidPassword", "A password is required")
        applicant = Applicant(
            handle=body.handle,
            email=body.email,
            password=body.password,
            invite_code=body.invite_code,
            recovery_key=body.recovery_key,
        )
        if body.did is not None:
            # Only here is the header read: a client may still hold another account's token.
            caller = await auth.authenticate(request, PUBLIC | SERVICE)
            (arrive,) = arrivals
            found = partial(arrive, caller, body.did, body.handle, body.plc_op)
            new = await sign_ups.admit(applicant, found, caller.actor, with_session=True)
        elif body.plc_op is not None:
            raise InvalidRequest('"plcOp" needs the "did" that it belongs to')
        else:
            new = await sign_ups.create(applicant, with_session=True)
        assert new.tokens is not None
        answer = {"did": new.did, "handle": new.handle, **token_fields(new.tokens)}
        return answer if new.document is None else answer | {"didDoc": new.document}

    @xrpc.query("com.atproto.temp.checkSignupQueue", auth=PASSWORD_SESSION)
    async def check_signup_queue() -> dict[str, bool]:
        return {"activated": True}  # There is no queue here.


def register_description(
    xrpc: Router, settings: Settings, *, invite_required: bool, blob_limit: int
) -> None:
    links = {
        "privacyPolicy": settings.privacy_policy_url,
        "termsOfService": settings.terms_of_service_url,
    }
    description = {
        "did": settings.service_did,
        "availableUserDomains": settings.handle_domains,
        "inviteCodeRequired": invite_required,
        "blobUploadLimit": blob_limit,
        "links": {name: url for name, url in links.items() if url},
        "contact": {"email": settings.contact_email} if settings.contact_email else {},
    }

    @xrpc.query("com.atproto.server.describeServer", auth=PUBLIC)
    async def describe_server() -> dict[str, Any]:
        return description
