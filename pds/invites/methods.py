"""The methods for invite codes, of both com.atproto.server and com.atproto.admin."""

from typing import Annotated, Any

from msgspec import Meta

from pds.auth.caller import ADMIN, FULL_ACCESS, MODERATOR, Caller
from pds.invites.invites import Invites
from pds.invites.views import InviteViews
from pds.protocol.syntax import Did
from pds.xrpc.inputs import Input
from pds.xrpc.router import Router
from schema.events.invites import ADMINISTRATOR


class CreateInviteCode(Input):
    use_count: int = 1
    for_account: Did | None = None


class CreateInviteCodes(Input):
    code_count: int = 1
    use_count: int = 1
    for_accounts: list[Did] | None = None


class GetAccountInviteCodes(Input):
    include_used: bool = True
    create_available: bool = True


class GetInviteCodes(Input):
    sort: str = "recent"
    limit: Annotated[int, Meta(ge=1, le=500)] = 100
    cursor: str | None = None


class DisableInviteCodes(Input):
    codes: list[str] | None = None
    accounts: list[str] | None = None


class SetAccountInvites(Input):
    account: Did
    note: str | None = None


def register(xrpc: Router, invites: Invites, views: InviteViews) -> None:
    @xrpc.procedure("com.atproto.server.createInviteCode", auth=ADMIN)
    async def create_invite_code(caller: Caller, body: CreateInviteCode) -> dict[str, str]:
        owner = body.for_account or ADMINISTRATOR
        [(_, [code])] = await invites.create([owner], caller.actor, uses=body.use_count)
        return {"code": code}

    @xrpc.procedure("com.atproto.server.createInviteCodes", auth=ADMIN)
    async def create_invite_codes(caller: Caller, body: CreateInviteCodes) -> dict[str, Any]:
        owners = [ADMINISTRATOR] if body.for_accounts is None else body.for_accounts
        minted = await invites.create(
            owners, caller.actor, count=body.code_count, uses=body.use_count
        )
        return {"codes": [{"account": owner, "codes": codes} for owner, codes in minted]}

    @xrpc.query("com.atproto.server.getAccountInviteCodes", auth=FULL_ACCESS)
    async def get_account_invite_codes(
        caller: Caller, params: GetAccountInviteCodes
    ) -> dict[str, Any]:
        if params.create_available:
            await invites.mint_earned(caller.account, caller.actor)
        codes = [
            view
            for view in await views.owned_by([caller.account.did])
            if not view.disabled and (params.include_used or len(view.uses) < view.available)
        ]
        return {"codes": codes}

    @xrpc.query("com.atproto.admin.getInviteCodes", auth=MODERATOR)
    async def get_invite_codes(params: GetInviteCodes) -> dict[str, Any]:
        codes, cursor = await views.page(params.sort, params.cursor, params.limit)
        return {"codes": codes} if cursor is None else {"codes": codes, "cursor": cursor}

    @xrpc.procedure("com.atproto.admin.disableInviteCodes", auth=MODERATOR)
    async def disable_invite_codes(caller: Caller, body: DisableInviteCodes) -> None:
        await invites.disable(caller.actor, codes=body.codes or (), owners=body.accounts or ())

    @xrpc.procedure("com.atproto.admin.disableAccountInvites", auth=MODERATOR)
    async def disable_account_invites(caller: Caller, body: SetAccountInvites) -> None:
        await invites.set_quota(body.account, caller.actor, enabled=False, note=body.note)

    @xrpc.procedure("com.atproto.admin.enableAccountInvites", auth=MODERATOR)
    async def enable_account_invites(caller: Caller, body: SetAccountInvites) -> None:
        await invites.set_quota(body.account, caller.actor, enabled=True, note=body.note)
