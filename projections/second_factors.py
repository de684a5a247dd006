"""Each account's authenticator app, passkeys and unspent recovery codes."""

from collections.abc import Iterator
from datetime import datetime

from msgspec import Struct

from eventstore.database import Reader
from projections.projection import Projection
from projections.table import Change, Table
from schema.events.accounts import AccountDeleted
from schema.events.base import Hashed, Sealed
from schema.events.second_factors import (
    AuthenticatorAdded,
    AuthenticatorCodeAccepted,
    AuthenticatorCodeRefused,
    AuthenticatorRemoved,
    PasskeyAdded,
    PasskeyRemoved,
    PasskeyUsed,
    RecoveryCodesIssued,
    RecoveryCodeUsed,
    SecondFactorsCleared,
)

_AUTHENTICATORS = Table("authenticators")
_PASSKEYS = Table("passkeys")
_RECOVERY_CODES = Table("recovery_codes")
_TABLES = [_AUTHENTICATORS, _PASSKEYS, _RECOVERY_CODES]

view = Projection("second_factors", version=1, tables=_TABLES)


@view.on(AuthenticatorAdded)
def _authenticator_added(event: AuthenticatorAdded) -> Iterator[Change]:
    yield _AUTHENTICATORS.insert(did=event.did, secret=event.secret, last_step=event.step, misses=0)


@view.on(AuthenticatorCodeAccepted)
def _code_accepted(event: AuthenticatorCodeAccepted) -> Iterator[Change]:
    yield _AUTHENTICATORS.update(
        {"did": event.did}, last_step=event.step, misses=0, locked_until=None
    )


@view.on(AuthenticatorCodeRefused)
def _code_refused(event: AuthenticatorCodeRefused) -> Iterator[Change]:
    yield _AUTHENTICATORS.update(
        {"did": event.did}, misses=event.misses, locked_until=event.locked_until
    )


@view.on(AuthenticatorRemoved)
def _authenticator_removed(event: AuthenticatorRemoved) -> Iterator[Change]:
    yield _AUTHENTICATORS.delete(did=event.did)


@view.on(PasskeyAdded)
def _passkey_added(event: PasskeyAdded) -> Iterator[Change]:
    yield _PASSKEYS.insert(
        credential_id=event.credential_id,
        did=event.did,
        public_key=event.public_key,
        sign_count=event.sign_count,
        name=event.name,
        added_at=event.at,
    )


@view.on(PasskeyUsed)
def _passkey_used(event: PasskeyUsed) -> Iterator[Change]:
    yield _PASSKEYS.update(
        {"credential_id": event.credential_id},
        sign_count=event.sign_count,
        used_at=event.at,
        challenged_at=event.challenged_at,
    )


@view.on(PasskeyRemoved)
def _passkey_removed(event: PasskeyRemoved) -> Iterator[Change]:
    yield _PASSKEYS.delete(credential_id=event.credential_id)


@view.on(RecoveryCodesIssued)
def _recovery_codes_issued(event: RecoveryCodesIssued) -> Iterator[Change]:
    yield _RECOVERY_CODES.delete(did=event.did)
    for code_hash in event.code_hashes:
        yield _RECOVERY_CODES.insert(did=event.did, code_hash=code_hash)


@view.on(RecoveryCodeUsed)
def _recovery_code_used(event: RecoveryCodeUsed) -> Iterator[Change]:
    yield _RECOVERY_CODES.delete(did=event.did, code_hash=event.code_hash)


@view.on(SecondFactorsCleared, AccountDeleted)
def _cleared(event: SecondFactorsCleared | AccountDeleted) -> Iterator[Change]:
    for table in _TABLES:
        yield table.delete(did=event.did)


class Authenticator(Struct, frozen=True):
    secret: Sealed
    last_step: int
    misses: int
    locked_until: datetime | None


class Passkey(Struct, frozen=True):
    id: bytes
    public_key: bytes
    sign_count: int
    name: str
    added_at: datetime
    used_at: datetime | None
    challenged_at: datetime | None


class Factors(Struct, frozen=True):
    authenticator: Authenticator | None = None
    passkeys: tuple[Passkey, ...] = ()
    recovery_codes: frozenset[Hashed] = frozenset()

    @property
    def count(self) -> int:
        return len(self.passkeys) + (self.authenticator is not None)

    @property
    def enabled(self) -> bool:
        return self.count > 0

    def passkey(self, credential_id: bytes) -> Passkey | None:
        return next((known for known in self.passkeys if known.id == credential_id), None)


async def has_second_factor(db: Reader, did: str) -> bool:
    """One statement, so that swapping one factor for another never shows a moment with none."""
    sql = """SELECT EXISTS (SELECT FROM authenticators WHERE did = $1)
                 OR EXISTS (SELECT FROM passkeys WHERE did = $1)"""
    return bool(await db.value(sql, did))


async def find_factors(db: Reader, did: str) -> Factors:
    apps = await db.rows(
        "SELECT secret, last_step, misses, locked_until FROM authenticators WHERE did = $1", did
    )
    passkeys = await db.rows(
        """SELECT credential_id, public_key, sign_count, name, added_at, used_at, challenged_at
           FROM passkeys WHERE did = $1 ORDER BY added_at""",
        did,
    )
    codes = await db.rows("SELECT code_hash FROM recovery_codes WHERE did = $1", did)
    return Factors(
        Authenticator(*apps[0]) if apps else None,
        tuple(Passkey(*row) for row in passkeys),
        frozenset(code_hash for (code_hash,) in codes),
    )


async def passkey_owner(db: Reader, credential_id: bytes) -> str | None:
    rows = await db.rows("SELECT did FROM passkeys WHERE credential_id = $1", credential_id)
    return rows[0][0] if rows else None
