"""The methods by which an account's owner changes its identity."""

from typing import Any

from msgspec import to_builtins

from pds.auth.caller import FULL_ACCESS, OAUTH, SESSION, TAKENDOWN, Caller
from pds.errors import InvalidRequest
from pds.identity.changes import IdentityChanges
from pds.identity.control import DidControl
from pds.protocol.syntax import Handle
from pds.xrpc.inputs import Input
from pds.xrpc.router import Router

# Someone who was taken down may still leave with their DID.
_OWNER = FULL_ACCESS | OAUTH | TAKENDOWN


class UpdateHandle(Input):
    handle: Handle


class SignOperation(Input):
    token: str | None = None
    rotation_keys: list[str] | None = None
    also_known_as: list[str] | None = None
    verification_methods: dict[str, Any] | None = None
    services: dict[str, Any] | None = None


class SubmitOperation(Input):
    operation: dict[str, Any]


def register(xrpc: Router, changes: IdentityChanges, control: DidControl) -> None:
    @xrpc.procedure("com.atproto.identity.updateHandle", auth=SESSION)
    async def update_handle(caller: Caller, body: UpdateHandle) -> None:
        caller.require_identity("handle")
        await changes.change_handle(caller.account.did, body.handle, caller.actor)

    @xrpc.query("com.atproto.identity.getRecommendedDidCredentials", auth=SESSION)
    async def get_recommended_did_credentials(caller: Caller) -> dict[str, Any]:
        return control.recommended(caller.account).to_json()

    @xrpc.procedure("com.atproto.identity.requestPlcOperationSignature", auth=_OWNER)
    async def request_plc_operation_signature(caller: Caller) -> None:
        caller.require_identity("*")
        await control.request_signature(caller.account.did, caller.actor)

    @xrpc.procedure("com.atproto.identity.signPlcOperation", auth=_OWNER)
    async def sign_plc_operation(caller: Caller, body: SignOperation) -> dict[str, Any]:
        caller.require_identity("*")
        if not body.token:
            raise InvalidRequest("email confirmation token required to sign PLC operations")
        given = {name: value for name, value in to_builtins(body).items() if value is not None}
        operation = await control.sign_for_owner(
            caller.account, given.pop("token"), given, caller.actor
        )
        return {"operation": operation.to_json()}

    @xrpc.procedure("com.atproto.identity.submitPlcOperation", auth=SESSION)
    async def submit_plc_operation(caller: Caller, body: SubmitOperation) -> None:
        caller.require_identity("*")
        await control.submit(caller.account, body.operation, caller.actor)
