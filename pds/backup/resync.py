"""Winning back relays after the log has lost its newest stretch."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from eventstore.database import Database, Reader
from eventstore.loading import skip_positions
from pds.backup.format import Mark
from pds.journal import AccountNotFound, Journal
from pds.keyring import Keyring
from pds.repo.commits import signed_again, synced
from projections.accounts import Account, accounts_by_age
from schema.events.announcements import IdentityAnnounced, StatusAnnounced
from schema.events.base import OPERATOR, AccountEvent
from schema.events.operations import SERVER_STREAM, ServerRewound

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_TICK = timedelta(microseconds=1)
_PAGE = 500


def last_possible_seq(head: Mark, now: datetime) -> int:
    """No server appends a million events a second, so none can have come further than this.

    Counting from 1970 also clears every earlier restore, whichever backup it began from; it
    stays below 2^53 until the year 2255. Counting from the head covers a `seq` set higher by hand.
    """
    return max((now - _EPOCH) // _TICK, head.position + max(0, (now - head.time) // _TICK))


def reannouncement(account: Account, keyring: Keyring, now: datetime) -> list[AccountEvent]:
    """A rev from today's clock is above any lost one. Status and handle may have been lost too."""
    key = keyring.open_key(account.signing_key, account.did)
    # An inactive repository is signed too, so that its rev is new when it is activated.
    commit = signed_again(account, key, now, OPERATOR)
    events: list[AccountEvent] = [commit]
    if account.announced:
        events.append(StatusAnnounced(did=account.did, at=now, status=account.status))
    if account.announced and account.status is None:
        events.append(IdentityAnnounced(did=account.did, at=now, handle=account.handle))
        events.append(synced(commit))
    return events


async def each_page_of_accounts(
    reader: Reader, visit: Callable[[list[Account]], Awaitable[None]]
) -> int:
    count, after = 0, None
    while accounts := await accounts_by_age(reader, after=after, limit=_PAGE):
        await visit(accounts)
        count, after = count + len(accounts), (accounts[-1].created_at, accounts[-1].did)
    return count


async def resync_server(
    database: Database, journal: Journal, keyring: Keyring, above: int = 0
) -> tuple[int, int]:
    """Returns the `seq` that was passed and the number of repositories. Safe while serving."""
    (head,) = await journal.log.read_at([await journal.log.head()])
    passed = max(above, last_possible_seq(Mark(head.position, head.time), journal.clock.now()))
    await skip_positions(database, passed)

    async def mark() -> list[ServerRewound]:
        return [ServerRewound(at=journal.clock.now(), actor=OPERATOR)]

    async def decide(account: Account) -> list[AccountEvent]:
        return reannouncement(account, keyring, journal.clock.now())

    async def reannounce(accounts: list[Account]) -> None:
        for account in accounts:
            with suppress(AccountNotFound):
                await journal.execute_on_account(account.did, decide, known=account)

    await journal.execute(SERVER_STREAM, mark)
    return passed, await each_page_of_accounts(database, reannounce)
