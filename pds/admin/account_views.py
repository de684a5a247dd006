"""Accounts as administrators see them."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from pds.invites.views import InviteView, InviteViews
from pds.protocol.syntax import format_datetime
from projections.accounts import Account


async def account_views(accounts: Sequence[Account], invites: InviteViews) -> list[dict[str, Any]]:
    """Each a `com.atproto.admin.defs#accountView`."""
    dids = [account.did for account in accounts]
    invited_by = await invites.used_by(dids)
    owned: dict[str, list[InviteView]] = {did: [] for did in dids}
    for invite in await invites.owned_by(dids):
        owned[invite.for_account].append(invite)
    views = (
        {
            "did": account.did,
            "handle": account.handle,
            "email": account.email,
            "indexedAt": format_datetime(account.created_at),
            "emailConfirmedAt": optional_time(account.email_confirmed_at),
            "deactivatedAt": optional_time(account.deactivated_at),
            "invitedBy": invited_by.get(account.did),
            "invites": owned[account.did],
            "invitesDisabled": account.invites_disabled,
            "inviteNote": account.invite_note,
        }
        for account in accounts
    )
    return [{name: value for name, value in view.items() if value is not None} for view in views]


def optional_time(moment: datetime | None) -> str | None:
    return None if moment is None else format_datetime(moment)
