"""Minting, disabling and using invite codes."""

from collections.abc import Sequence
from datetime import datetime

from eventstore.database import Reader
from pds.accounts.codes import fold_invite_code, new_invite_code
from pds.errors import InvalidRequest, Refusal
from pds.invites.quota import codes_earned
from pds.invites.settings import InviteSettings
from pds.journal import Journal
from pds.keyring import Keyring
from projections.accounts import Account, find_account
from projections.invites import find_invites, invites_owned_by
from schema.events.accounts import InviteQuotaSet
from schema.events.base import Actor, Hashed
from schema.events.invites import (
    ADMINISTRATOR,
    INVITES_STREAM,
    InviteCreated,
    InviteDisabled,
    InviteEvent,
    InviteReturned,
)

MAX_CODES_AT_ONCE = 10_000
MAX_USES = 2**31 - 1


class InviteUnavailable(Refusal):
    def __init__(self) -> None:
        super().__init__("InvalidInviteCode", "Provided invite code not available")


def invite_id(keyring: Keyring, code: str) -> Hashed:
    return keyring.digest(fold_invite_code(code))


class Invites:
    def __init__(
        self, db: Reader, journal: Journal, keyring: Keyring, settings: InviteSettings
    ) -> None:
        self.required = settings.required
        self._db = db
        self._journal = journal
        self._keyring = keyring
        self._settings = settings

    async def create(
        self, owners: Sequence[str], actor: Actor | None, *, count: int = 1, uses: int = 1
    ) -> list[tuple[str, list[str]]]:
        """`count` codes for each owner, as the administrator's gift."""
        if not 1 <= uses <= MAX_USES:
            raise InvalidRequest(f"A code has 1 to {MAX_USES} uses")
        if count < 1 or count * len(owners) > MAX_CODES_AT_ONCE:
            raise InvalidRequest(f"One request makes 1 to {MAX_CODES_AT_ONCE} codes")
        minted = [(owner, [new_invite_code() for _ in range(count)]) for owner in owners]

        async def decide() -> list[InviteCreated]:
            return [
                self._created(code, uses, owner, ADMINISTRATOR, actor)
                for owner, codes in minted
                for code in codes
            ]

        await self._journal.execute(INVITES_STREAM, decide)
        return minted

    async def mint_earned(self, account: Account, actor: Actor | None) -> None:
        interval, did = self._settings.interval, account.did
        if interval is None or not self.required:
            return

        async def decide() -> list[InviteEvent]:
            now = self._journal.clock.now()
            count = codes_earned(
                await invites_owned_by(self._db, [did]),
                joined=account.created_at,
                now=now,
                interval=interval,
                epoch=self._settings.epoch,
            )
            created = [self._created(new_invite_code(), 1, did, did, actor) for _ in range(count)]
            if not account.invites_disabled:
                return [*created]
            # Minted all the same, or they would be waiting when the quota is enabled again.
            return [*created, *(InviteDisabled(at=now, code_id=each.code_id) for each in created)]

        await self._journal.execute(INVITES_STREAM, decide)

    async def disable(
        self, actor: Actor | None, *, codes: Sequence[str] = (), owners: Sequence[str] = ()
    ) -> None:
        """Unknown codes are passed over."""
        if ADMINISTRATOR in owners:
            raise InvalidRequest("cannot disable admin invite codes")

        async def decide() -> list[InviteDisabled]:
            named = await find_invites(self._db, [invite_id(self._keyring, code) for code in codes])
            owned = await invites_owned_by(self._db, list(owners))
            ids = dict.fromkeys(invite.id for invite in named + owned if not invite.disabled)
            now = self._journal.clock.now()
            return [InviteDisabled(at=now, actor=actor, code_id=code_id) for code_id in ids]

        await self._journal.execute(INVITES_STREAM, decide)

    async def set_quota(
        self, did: str, actor: Actor | None, *, enabled: bool, note: str | None = None
    ) -> None:
        async def decide(account: Account) -> list[InviteQuotaSet]:
            if (not account.invites_disabled, account.invite_note) == (enabled, note):
                return []
            now = self._journal.clock.now()
            return [InviteQuotaSet(did=did, at=now, actor=actor, enabled=enabled, note=note)]

        await self._journal.execute_on_account(did, decide)

    async def admit(self, code: str | None) -> Hashed | None:
        """The code that a sign-up is to use, or None if none is needed. Nothing is spent yet."""
        if not self.required:
            return None
        if code is None or not code.strip():
            raise Refusal("InvalidInviteCode", "No invite code provided")
        found = await find_invites(self._db, [invite_id(self._keyring, code)])
        if not found or found[0].disabled or found[0].uses >= found[0].available:
            raise InviteUnavailable
        invite = found[0]
        owner = (
            None if invite.owner == ADMINISTRATOR else await find_account(self._db, invite.owner)
        )
        if owner is not None and owner.takedown_ref is not None:
            raise InviteUnavailable
        return invite.id

    async def give_back(self, code_id: Hashed, did: str, *, used_at: datetime) -> None:
        async def decide() -> list[InviteReturned]:
            now = self._journal.clock.now()
            return [InviteReturned(at=now, code_id=code_id, used_by=did, used_at=used_at)]

        await self._journal.execute(INVITES_STREAM, decide)

    def _created(
        self, code: str, uses: int, owner: str, created_by: str, actor: Actor | None
    ) -> InviteCreated:
        return InviteCreated(
            at=self._journal.clock.now(),
            actor=actor,
            code_id=invite_id(self._keyring, code),
            code=self._keyring.seal(code.encode(), INVITES_STREAM),
            available=uses,
            owner=owner,
            created_by=created_by,
        )
