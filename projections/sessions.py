"""Password sessions, their refresh tokens, and the app passwords that narrow some of them."""

from collections.abc import Iterator
from datetime import datetime

from msgspec import Struct

from eventstore.connection import Statement
from eventstore.database import Reader
from projections.accounts import SELECT_ACCOUNTS, Account, account_from_row
from projections.projection import Projection
from projections.table import Change, Table
from schema.events.accounts import AccountDeleted
from schema.events.base import Hashed, Sealed
from schema.events.sessions import (
    AllSessionsEnded,
    AppPasswordCreated,
    AppPasswordRevoked,
    SessionEnded,
    SessionRefreshed,
    SessionStarted,
)

_SESSIONS = Table("sessions")
_TOKENS = Table("refresh_tokens")
_CUTOFFS = Table("session_cutoffs")
_APP_PASSWORDS = Table("app_passwords")
_TABLES = [_SESSIONS, _TOKENS, _CUTOFFS, _APP_PASSWORDS]

# After these, access tokens run out by themselves, as clients of the reference expect.
# A takedown stops them for as long as it lasts, by the account's status.
_ENDS_ONLY_REFRESHING = ("logout", "takedown")

_FORGET_EXPIRED = """
    WITH tokens AS (DELETE FROM refresh_tokens WHERE did = $1 AND expires_at < $2)
    DELETE FROM sessions WHERE did = $1 AND expires_at < $2"""
_REVOKE_BY_APP_PASSWORD = """
    WITH revoked AS (DELETE FROM sessions WHERE did = $1 AND app_password = $2 RETURNING id)
    DELETE FROM refresh_tokens WHERE did = $1 AND session_id IN (SELECT id FROM revoked)"""

view = Projection("sessions", version=1, tables=_TABLES)


@view.on(SessionStarted)
def _started(event: SessionStarted) -> Iterator[Change]:
    yield Statement(_FORGET_EXPIRED, [event.did, event.at])
    yield _SESSIONS.insert(
        did=event.did,
        id=event.session_id,
        app_password=event.app_password,
        refreshable=event.token is not None,
        started_at=event.at,
        refreshed_at=event.at,
        expires_at=event.expires_at,
    )
    if event.token is not None:
        yield _token(event, event.token)


@view.on(SessionRefreshed)
def _refreshed(event: SessionRefreshed) -> Iterator[Change]:
    yield _TOKENS.update(
        {"did": event.did, "digest": event.token},
        rotated_at=event.at,
        grace_until=event.grace_until,
        successor_jti=event.successor_jti,
    )
    yield _token(event, event.successor)
    yield _SESSIONS.update(
        {"did": event.did, "id": event.session_id},
        refreshed_at=event.at,
        expires_at=event.expires_at,
    )
    yield Statement(_FORGET_EXPIRED, [event.did, event.at])


def _token(event: SessionStarted | SessionRefreshed, digest: Hashed) -> Change:
    return _TOKENS.insert(
        did=event.did, digest=digest, session_id=event.session_id, expires_at=event.expires_at
    )


@view.on(SessionEnded)
def _ended(event: SessionEnded) -> Iterator[Change]:
    if event.reason in _ENDS_ONLY_REFRESHING:
        yield _SESSIONS.update({"did": event.did, "id": event.session_id}, refreshable=False)
    else:
        yield _SESSIONS.delete(did=event.did, id=event.session_id)
        yield _TOKENS.delete(did=event.did, session_id=event.session_id)


@view.on(AllSessionsEnded)
def _all_ended(event: AllSessionsEnded) -> Iterator[Change]:
    if event.reason in _ENDS_ONLY_REFRESHING:
        yield _SESSIONS.update({"did": event.did}, refreshable=False)
    else:
        yield _SESSIONS.delete(did=event.did)
        yield _TOKENS.delete(did=event.did)
        yield _CUTOFFS.upsert({"did": event.did}, revoked_at=event.at)


@view.on(AppPasswordCreated)
def _app_password_created(event: AppPasswordCreated) -> Iterator[Change]:
    yield _APP_PASSWORDS.insert(
        did=event.did,
        name=event.name,
        password_hash=event.password_hash,
        privileged=event.privileged,
        created_at=event.at,
    )


@view.on(AppPasswordRevoked)
def _app_password_revoked(event: AppPasswordRevoked) -> Iterator[Change]:
    yield _APP_PASSWORDS.delete(did=event.did, name=event.name)
    yield Statement(_REVOKE_BY_APP_PASSWORD, [event.did, event.name])


@view.on(AccountDeleted)
def _erased(event: AccountDeleted) -> Iterator[Change]:
    for table in _TABLES:
        yield table.delete(did=event.did)


class Session(Struct, frozen=True):
    id: str
    app_password: str | None
    started_at: datetime
    refreshed_at: datetime
    expires_at: datetime


class RefreshToken(Struct, frozen=True):
    """With what its session says of it. The last three fields are set once it is rotated."""

    session_id: str
    refreshable: bool
    app_password: str | None
    privileged: bool
    expires_at: datetime
    session_expires_at: datetime
    rotated_at: datetime | None
    grace_until: datetime | None
    successor_jti: Sealed | None


class AppPassword(Struct, frozen=True):
    name: str
    password_hash: Hashed
    privileged: bool
    created_at: datetime


class Bearer(Struct, frozen=True):
    """The account that an access token names, and whether its session still stands."""

    account: Account
    session_stands: bool
    app_password: str | None


_BEARER = f"""
    SELECT found.*, s.id IS NOT NULL, s.app_password
    FROM ({SELECT_ACCOUNTS} WHERE a.did = $1) found
    LEFT JOIN sessions s ON s.did = $1 AND s.id = $2"""


async def find_bearer(db: Reader, did: str, session_id: str) -> Bearer | None:
    rows = await db.rows(_BEARER, did, session_id)
    return Bearer(account_from_row(rows[0][:-2]), *rows[0][-2:]) if rows else None


async def last_revoked_everywhere(db: Reader, did: str) -> datetime | None:
    at: datetime | None = await db.value(
        "SELECT revoked_at FROM session_cutoffs WHERE did = $1", did
    )
    return at


async def find_refresh_token(db: Reader, did: str, digest: Hashed) -> RefreshToken | None:
    sql = """
        SELECT s.id, s.refreshable, s.app_password, coalesce(p.privileged, false), t.expires_at,
               s.expires_at, t.rotated_at, t.grace_until, t.successor_jti
        FROM refresh_tokens t
        JOIN sessions s ON s.did = t.did AND s.id = t.session_id
        LEFT JOIN app_passwords p ON p.did = s.did AND p.name = s.app_password
        WHERE t.did = $1 AND t.digest = $2"""
    rows = await db.rows(sql, did, digest)
    return RefreshToken(*rows[0]) if rows else None


async def live_sessions(db: Reader, did: str, now: datetime) -> list[Session]:
    """The most recently used first."""
    sql = """SELECT id, app_password, started_at, refreshed_at, expires_at FROM sessions
             WHERE did = $1 AND refreshable AND expires_at > $2 ORDER BY refreshed_at DESC, id"""
    return [Session(*row) for row in await db.rows(sql, did, now)]


async def app_passwords_of(db: Reader, did: str) -> list[AppPassword]:
    """The newest first."""
    sql = """SELECT name, password_hash, privileged, created_at FROM app_passwords
             WHERE did = $1 ORDER BY created_at DESC, name"""
    return [AppPassword(*row) for row in await db.rows(sql, did)]
