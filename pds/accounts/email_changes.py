"""Confirming and changing an account's email address, and using it as a second factor."""

from collections.abc import Sequence
from datetime import datetime

from eventstore.database import Reader
from pds.errors import InvalidRequest, Refusal
from pds.journal import Journal
from pds.mail.addresses import fold_email, parse_email
from pds.mail.email_codes import EmailCodes, Purpose
from projections.accounts import Account, find_account
from schema.events.accounts import AccountCreated, EmailChanged, EmailConfirmed, EmailFactorSet
from schema.events.base import AccountEvent, Actor, Event


def email_taken(events: Sequence[Event]) -> Refusal:
    """The error for events that gave an account another's address."""
    for event in events:
        if isinstance(event, AccountCreated):
            return InvalidRequest(f"Email already taken: {event.email}")
    return InvalidRequest("This email address is already in use, please use a different email.")


def decide_email_update(
    account: Account,
    *,
    email: str,
    auth_factor: bool | None,
    proven: bool,
    at: datetime,
    actor: Actor | None,
) -> list[AccountEvent]:
    """`proven` says that a code came with the request. Only adding protection needs none."""
    confirmed, moves = account.email_confirmed_at is not None, email != account.email
    if confirmed and not proven and (moves or not auth_factor):
        raise Refusal("TokenRequired", "confirmation token required")
    if auth_factor and (moves or not confirmed):
        raise InvalidRequest("Confirm the email address before using it as a second factor")
    if moves:
        return [EmailChanged(did=account.did, at=at, actor=actor, email=email)]
    if auth_factor is None or auth_factor == account.email_auth_factor:
        return []
    return [EmailFactorSet(did=account.did, at=at, actor=actor, enabled=auth_factor)]


class EmailChanges:
    def __init__(self, db: Reader, journal: Journal, codes: EmailCodes) -> None:
        self._db = db
        self._journal = journal
        self._codes = codes

    async def request_confirmation(self, did: str, actor: Actor | None) -> None:
        async def decide(account: Account) -> list[AccountEvent]:
            if account.email_confirmed_at is not None:
                return []
            return self._codes.issued(account, Purpose.CONFIRM_EMAIL, actor)

        await self._journal.execute_on_account(did, decide)

    async def confirm(
        self, did: str, code: str, actor: Actor | None, *, email: str | None = None
    ) -> None:
        async def decide(account: Account) -> list[AccountEvent]:
            spent = await self._codes.spent(did, Purpose.CONFIRM_EMAIL, code, actor)
            return [spent, EmailConfirmed(did=did, at=spent.at, actor=actor)]

        account = await find_account(self._db, did)
        if account and email is not None and fold_email(email) != account.email:
            raise Refusal("InvalidEmail", "invalid email")
        await self._codes.check(did, Purpose.CONFIRM_EMAIL, code)
        await self._journal.execute_on_account(did, decide)

    async def request_update(
        self, did: str, actor: Actor | None, *, email: str | None = None
    ) -> bool:
        """Says whether a code was sent.

        A confirmed address always gets the code itself, or a stolen session could take the
        account. An unconfirmed one proves nothing, so the code goes to `email` if one is given.
        """
        wanted = None if email is None else parse_email(email)
        if wanted and (holder := await find_account(self._db, wanted)) and holder.did != did:
            raise email_taken([])

        async def decide(account: Account) -> list[AccountEvent]:
            to = wanted if account.email_confirmed_at is None else account.email
            if to is None:
                return []
            return self._codes.issued(account, Purpose.UPDATE_EMAIL, actor, to=to, new_email=wanted)

        return bool(await self._journal.execute_on_account(did, decide))

    async def update(
        self,
        did: str,
        actor: Actor | None,
        *,
        email: str | None = None,
        code: str | None = None,
        auth_factor: bool | None = None,
    ) -> None:
        """Without `email`, the address is the one named when the code was requested, if any."""
        wanted = None if email is None else parse_email(email)
        if code:
            checked = await self._codes.check(did, Purpose.UPDATE_EMAIL, code)
            wanted = wanted or checked.new_email

        async def decide(account: Account) -> list[AccountEvent]:
            address = wanted or (None if auth_factor is None else account.email)
            if address is None:
                raise InvalidRequest('Input must have the property "email"')
            now = self._journal.clock.now()
            events = decide_email_update(
                account,
                email=address,
                auth_factor=auth_factor,
                proven=bool(code),
                at=now,
                actor=actor,
            )
            if code:
                events.insert(0, await self._codes.spent(did, Purpose.UPDATE_EMAIL, code, actor))
            return events

        await self._journal.execute_on_account(did, decide)

    async def replace(self, did: str, email: str, actor: Actor | None) -> None:
        """For administrators, who need no code."""
        address = parse_email(email)

        async def decide(account: Account) -> list[AccountEvent]:
            now = self._journal.clock.now()
            return decide_email_update(
                account, email=address, auth_factor=None, proven=True, at=now, actor=actor
            )

        await self._journal.execute_on_account(did, decide)
