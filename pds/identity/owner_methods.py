"""The methods by which an account's owner changes its identity."""

from typing import Any

from pds.auth.caller import SESSION, Caller
from pds.identity.changes import IdentityChanges
from pds.identity.control import DidControl
from pds.protocol.syntax import Handle
from pds.xrpc.inputs import Input
from pds.xrpc.router import Router


class UpdateHandle(Input):
    handle: Handle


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

    @xrpc.procedure("com.atproto.identity.submitPlcOperation", auth=SESSION)
    async def submit_plc_operation(caller: Caller, body: SubmitOperation) -> None:
        caller.require_identity("*")
        await control.submit(caller.account, body.operation, caller.actor)
