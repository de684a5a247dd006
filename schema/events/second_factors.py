"""Authenticator apps, passkeys and recovery codes."""

from datetime import datetime
from typing import ClassVar

from schema.events.base import AccountEvent, Hashed, Sealed


class AuthenticatorAdded(AccountEvent, frozen=True, kw_only=True):
    """`step` is the time step of the code that proved the app was set up."""

    NAME: ClassVar[str] = "authenticator.added"

    secret: Sealed
    step: int


class AuthenticatorCodeAccepted(AccountEvent, frozen=True, kw_only=True):
    NAME: ClassVar[str] = "authenticator.code_accepted"

    step: int


class AuthenticatorCodeRefused(AccountEvent, frozen=True, kw_only=True):
    """Someone who knew the password gave a wrong code, the `misses`-th in a row."""

    NAME: ClassVar[str] = "authenticator.code_refused"

    misses: int
    locked_until: datetime | None


class AuthenticatorRemoved(AccountEvent, frozen=True, kw_only=True):
    NAME: ClassVar[str] = "authenticator.removed"


class PasskeyAdded(AccountEvent, frozen=True, kw_only=True):
    NAME: ClassVar[str] = "passkey.added"

    credential_id: bytes
    public_key: bytes
    sign_count: int
    name: str


class PasskeyUsed(AccountEvent, frozen=True, kw_only=True):
    """It answered a challenge made at `challenged_at`, which spends that and all earlier ones."""

    NAME: ClassVar[str] = "passkey.used"

    credential_id: bytes
    sign_count: int
    challenged_at: datetime


class PasskeyRemoved(AccountEvent, frozen=True, kw_only=True):
    NAME: ClassVar[str] = "passkey.removed"

    credential_id: bytes
    name: str


class RecoveryCodesIssued(AccountEvent, frozen=True, kw_only=True):
    """They replace all earlier ones."""

    NAME: ClassVar[str] = "recovery_codes.issued"

    code_hashes: tuple[Hashed, ...]


class RecoveryCodeUsed(AccountEvent, frozen=True, kw_only=True):
    NAME: ClassVar[str] = "recovery_codes.used"

    code_hash: Hashed


class SecondFactorsCleared(AccountEvent, frozen=True, kw_only=True):
    """No factor or recovery code is left: the owner removed the last, or the operator all."""

    NAME: ClassVar[str] = "second_factors.cleared"
