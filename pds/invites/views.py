"""Invite codes as the API shows them, with their audit trail."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from msgspec import Struct

from eventstore.database import Reader
from pds.errors import InvalidRequest
from pds.invites.invites import MAX_USES, invite_id
from pds.keyring import Keyring
from pds.protocol.syntax import format_datetime
from projections import invites as stored
from projections.invites import Invite
from schema.events.invites import INVITES_STREAM

_EPOCH = datetime.fromtimestamp(0, UTC)
_MICROSECOND = timedelta(microseconds=1)
_FAR_FUTURE = 10**17  # In microseconds: the year 5138.


class UseView(Struct, rename="camel"):
    used_by: str
    used_at: str


class InviteView(Struct, rename="camel"):
    code: str
    available: int
    disabled: bool
    for_account: str
    created_by: str
    created_at: str
    uses: list[UseView]


class InviteViews:
    def __init__(self, db: Reader, keyring: Keyring) -> None:
        self._db = db
        self._keyring = keyring

    async def named(self, codes: Sequence[str]) -> list[InviteView]:
        ids = [invite_id(self._keyring, code) for code in codes]
        return await self._show(await stored.find_invites(self._db, ids))

    async def owned_by(self, owners: list[str]) -> list[InviteView]:
        return await self._show(await stored.invites_owned_by(self._db, owners))

    async def used_by(self, dids: list[str]) -> dict[str, InviteView]:
        used = await stored.invites_used_by(self._db, dids)
        invites = await stored.find_invites(self._db, list(used.values()))
        views = dict(zip((each.id for each in invites), await self._show(invites), strict=True))
        return {did: views[code_id] for did, code_id in used.items() if code_id in views}

    async def page(
        self, sort: str, cursor: str | None, limit: int
    ) -> tuple[list[InviteView], str | None]:
        """A page of all the codes, and the cursor of the next."""
        if sort == "recent":
            rank, last_id = _parse_cursor(cursor, _FAR_FUTURE)
            before = (_EPOCH + rank * _MICROSECOND, last_id)
            invites = await stored.newest_invites(self._db, before, limit)
            ranks = [(invite.created_at - _EPOCH) // _MICROSECOND for invite in invites]
        elif sort == "usage":
            invites = await stored.most_used_invites(
                self._db, _parse_cursor(cursor, MAX_USES), limit
            )
            ranks = [invite.uses for invite in invites]
        else:
            raise InvalidRequest(f"unknown sort method: {sort}")
        return await self._show(invites), f"{ranks[-1]}::{invites[-1].id}" if invites else None

    async def _show(self, invites: Sequence[Invite]) -> list[InviteView]:
        uses = defaultdict(list)
        for use in await stored.uses_of_invites(self._db, [invite.id for invite in invites]):
            uses[use.code_id].append(UseView(use.did, format_datetime(use.used_at)))
        return [
            InviteView(
                code=self._keyring.open(invite.code, INVITES_STREAM).decode(),
                available=invite.available,
                disabled=invite.disabled,
                for_account=invite.owner,
                created_by=invite.created_by,
                created_at=format_datetime(invite.created_at),
                uses=uses[invite.id],
            )
            for invite in invites
        ]


def _parse_cursor(cursor: str | None, highest: int) -> tuple[int, str]:
    if not cursor:
        return highest, ""
    rank, separator, last_id = cursor.partition("::")
    if not (separator and rank.isdecimal() and len(rank) < 20 and int(rank) <= highest):
        raise InvalidRequest("Malformed cursor")
    return int(rank), last_id
