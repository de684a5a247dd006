"""Which browsers are signed in to which accounts."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from msgspec import Struct

from eventstore.connection import Statement
from eventstore.database import Reader
from projections.projection import Projection
from projections.table import Change, Table
from schema.events.accounts import AccountDeleted
from schema.events.base import Actor, Hashed
from schema.events.browser_sessions import BrowserSessionEnded, BrowserSessionStarted
from schema.events.sessions import AllSessionsEnded

_SESSIONS = Table("browser_sessions")
_FORGET_EXPIRED = "DELETE FROM browser_sessions WHERE did = $1 AND expires_at < $2"

view = Projection("browser_sessions", version=1, tables=[_SESSIONS])


@view.on(BrowserSessionStarted)
def _started(event: BrowserSessionStarted) -> Iterator[Change]:
    yield Statement(_FORGET_EXPIRED, [event.did, event.at])
    yield _SESSIONS.insert(
        token_hash=event.token_hash,
        did=event.did,
        session_id=event.session_id,
        device=event.device,
        signed_in_at=event.at,
        expires_at=event.expires_at,
    )


@view.on(BrowserSessionEnded)
def _ended(event: BrowserSessionEnded) -> Iterator[Change]:
    yield _SESSIONS.delete(did=event.did, session_id=event.session_id)


@view.on(AllSessionsEnded, AccountDeleted)
def _all_ended(event: AllSessionsEnded | AccountDeleted) -> Iterator[Change]:
    yield _SESSIONS.delete(did=event.did)


class SignedIn(Struct, frozen=True):
    token_hash: Hashed
    did: str
    handle: str
    session_id: str
    device: str
    signed_in_at: datetime

    @property
    def actor(self) -> Actor:
        return Actor("browser", self.device)


_SELECT = """
    SELECT s.token_hash, s.did, a.handle, s.session_id, s.device, s.signed_in_at
    FROM browser_sessions s JOIN accounts a ON a.did = s.did
    WHERE s.expires_at > $2 AND a.takedown_ref IS NULL"""


async def sessions_with_tokens(
    db: Reader, token_hashes: Sequence[Hashed], now: datetime
) -> list[SignedIn]:
    """In the order of the tokens."""
    sql = f"""{_SELECT} AND s.token_hash = ANY($1::text[])
              ORDER BY array_position($1::text[], s.token_hash)"""
    return [SignedIn(*row) for row in await db.rows(sql, list(token_hashes), now)]


async def browsers_of(db: Reader, did: str, now: datetime) -> list[SignedIn]:
    sql = f"{_SELECT} AND s.did = $1 ORDER BY s.signed_in_at DESC"
    return [SignedIn(*row) for row in await db.rows(sql, did, now)]
