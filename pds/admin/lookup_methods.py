"""The com.atproto.admin methods that look accounts up."""

from typing import Annotated, Any

from msgspec import Meta

from eventstore.database import Reader
from pds.admin.account_views import account_views
from pds.auth.caller import MODERATOR
from pds.errors import Refusal
from pds.invites.views import InviteViews
from pds.mail.addresses import fold_email
from pds.protocol.syntax import Did
from pds.xrpc.inputs import Input
from pds.xrpc.router import Router
from projections.accounts import find_accounts, search_accounts


class GetAccountInfo(Input):
    did: Did


class GetAccountInfos(Input):
    dids: list[Did]


class SearchAccounts(Input):
    email: str = ""
    cursor: str = ""
    limit: Annotated[int, Meta(ge=1, le=100)] = 50


def register(xrpc: Router, db: Reader, invites: InviteViews) -> None:
    @xrpc.query("com.atproto.admin.getAccountInfo", auth=MODERATOR)
    async def get_account_info(params: GetAccountInfo) -> dict[str, Any]:
        views = await account_views(await find_accounts(db, [params.did]), invites)
        if not views:
            raise Refusal("NotFound", "Account not found")
        return views[0]

    @xrpc.query("com.atproto.admin.getAccountInfos", auth=MODERATOR)
    async def get_account_infos(params: GetAccountInfos) -> dict[str, Any]:
        return {"infos": await account_views(await find_accounts(db, [*params.dids]), invites)}

    # Ozone's moderators send this to their moderation service.
    xrpc.leave_to_named_service("com.atproto.admin.searchAccounts")

    @xrpc.query("com.atproto.admin.searchAccounts", auth=MODERATOR)
    async def search(params: SearchAccounts) -> dict[str, Any]:
        found = await search_accounts(
            db, email=fold_email(params.email), after=params.cursor, limit=params.limit + 1
        )
        page = found[: params.limit]
        answer = {"accounts": await account_views(page, invites)}
        return answer if len(found) == len(page) else {**answer, "cursor": page[-1].did}
