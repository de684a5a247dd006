"""The com.atproto.server methods by which owners pause, resume and delete their accounts."""

from pds.accounts.lifecycle import Lifecycle
from pds.auth.authenticator import Authenticator
from pds.auth.caller import AGENT, FULL_ACCESS, PUBLIC, TAKENDOWN, Caller
from pds.errors import Forbidden, InvalidRequest
from pds.protocol.syntax import Did, parse_datetime
from pds.xrpc.inputs import Input
from pds.xrpc.request import Request
from pds.xrpc.router import Router
from schema.events.base import Actor


class DeactivateAccount(Input):
    delete_after: str | None = None


class DeleteAccount(Input):
    did: Did
    password: str | None = None
    token: str | None = None
    auth_factor_token: str | None = None


def register(xrpc: Router, lifecycle: Lifecycle, auth: Authenticator) -> None:
    @xrpc.procedure("com.atproto.server.deactivateAccount", auth=FULL_ACCESS | TAKENDOWN | AGENT)
    async def deactivate_account(caller: Caller, body: DeactivateAccount) -> None:
        delete_after = None if body.delete_after is None else parse_datetime(body.delete_after)
        await lifecycle.deactivate(caller.account.did, caller.actor, delete_after=delete_after)

    @xrpc.procedure("com.atproto.server.activateAccount", auth=FULL_ACCESS | AGENT)
    async def activate_account(caller: Caller) -> None:
        await lifecycle.activate(caller.account.did, caller.actor)

    @xrpc.procedure("com.atproto.server.requestAccountDelete", auth=FULL_ACCESS)
    async def request_account_delete(caller: Caller) -> None:
        await lifecycle.request_deletion(caller.account.did, caller.actor)

    @xrpc.procedure("com.atproto.server.deleteAccount", auth=PUBLIC)
    async def delete_account(request: Request, body: DeleteAccount) -> None:
        # An agent has only its key to show. For anyone else the header adds nothing, and a
        # stale token in it must not stand in the way.
        is_proof = request.headers.get("authorization", "").lower().startswith("dpop ")
        if is_proof and not (body.password and body.token):
            agent = await auth.authenticate(request, AGENT)
            if agent.did != body.did:
                raise Forbidden("Forbidden", "An agent can delete only its own account")
            return await lifecycle.delete(body.did, agent.actor)
        if body.password is None or body.token is None:
            raise InvalidRequest('Input must have the properties "password" and "token"')
        return await lifecycle.delete_as_owner(
            *(body.did, body.password, body.token, Actor("password")),
            factor_token=body.auth_factor_token,
        )
