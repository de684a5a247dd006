"""Adding, using and removing second factors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from math import ceil
from typing import TypedDict

from eventstore.database import Reader
from pds.errors import InvalidRequest, RateLimited, Unauthenticated
from pds.journal import Journal
from pds.keyring import Keyring
from pds.mail.email_codes import InvalidCode
from pds.second_factor import recovery_codes, totp
from pds.second_factor.passkeys import Credential, PasskeyRefused, RelyingParty, credential_id
from projections.accounts import Account
from projections.second_factors import (
    Authenticator,
    Factors,
    find_factors,
    has_second_factor,
    passkey_owner,
)
from schema.events.base import Actor, Event, Hashed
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

MAX_PASSKEYS = 20
MAX_NAME_LENGTH = 64
MISSES_BEFORE_LOCK = 5
_LONGEST_LOCK_MINUTES = 24 * 60


@dataclass(frozen=True, slots=True)
class Challenge:
    value: bytes
    made_at: datetime


class _Stamp(TypedDict):
    did: str
    at: datetime
    actor: Actor | None


_Decide = Callable[[Factors, _Stamp], Sequence[Event]]


class SecondFactors:
    """The methods that add a factor return recovery codes if it is the account's first."""

    def __init__(
        self, journal: Journal, database: Reader, keyring: Keyring, party: RelyingParty
    ) -> None:
        self.party = party
        self._journal = journal
        self._database = database
        self._keyring = keyring
        journal.refuse_on(
            "passkeys_credential", lambda _: PasskeyRefused("That passkey is already in use")
        )

    async def of(self, did: str) -> Factors:
        return await find_factors(self._database, did)

    async def check_token(self, did: str, token: str | None) -> bool:
        """Follows every check of the main password. False if the account has no factor."""
        if not await has_second_factor(self._database, did):
            return False
        if not token or not token.strip():
            raise Unauthenticated(
                "AuthFactorTokenRequired",
                "Enter a code from your authenticator app or a recovery code, "
                "or sign in with an app password",
            )
        await self._spend_code(did, token)
        return True

    async def _spend_code(self, did: str, typed: str) -> None:
        def decide(factors: Factors, stamp: _Stamp) -> list[Event]:
            if factors.authenticator and totp.tidy(typed):
                return [self._judge(factors.authenticator, typed, stamp)]
            # Too long to guess, so it still lets the owner in while the app's codes are locked.
            if (code_hash := self._hash(did, typed)) in factors.recovery_codes:
                return [RecoveryCodeUsed(**stamp, code_hash=code_hash)]
            raise InvalidCode

        (event,) = await self._execute(did, None, decide)
        if isinstance(event, AuthenticatorCodeRefused):
            raise InvalidCode

    async def use_passkey(
        self, answer: str, challenge: Challenge, *, second_for: str | None, actor: Actor | None
    ) -> str:
        """Returns its owner. `second_for` is the account whose password was already shown."""
        claimed = credential_id(answer)
        did = await passkey_owner(self._database, claimed)
        if did is None or second_for not in (None, did):
            raise PasskeyRefused("That passkey does not belong to an account here")

        def decide(factors: Factors, stamp: _Stamp) -> list[Event]:
            known = factors.passkey(claimed)
            if not known or (known.challenged_at and challenge.made_at <= known.challenged_at):
                raise PasskeyRefused
            stored = Credential(known.id, known.public_key, known.sign_count)
            count = self.party.check_use(answer, challenge.value, stored, alone=not second_for)
            return [
                PasskeyUsed(
                    **stamp,
                    credential_id=claimed,
                    sign_count=count,
                    challenged_at=challenge.made_at,
                )
            ]

        await self._execute(did, actor, decide)
        return did

    async def add_authenticator(self, did: str, secret: str, typed: str, actor: Actor) -> list[str]:
        def decide(factors: Factors, stamp: _Stamp) -> list[Event]:
            if factors.authenticator:
                raise InvalidRequest("An authenticator app is already set up")
            if (step := totp.matching_step(secret, typed, stamp["at"])) is None:
                raise InvalidCode
            sealed = self._keyring.seal(secret.encode(), did)
            return [AuthenticatorAdded(**stamp, secret=sealed, step=step)]

        return await self._add(did, actor, decide)

    async def add_passkey(
        self, did: str, answer: str, challenge: Challenge, name: str, actor: Actor
    ) -> list[str]:
        name = " ".join(name.split()) or "Passkey"
        if len(name) > MAX_NAME_LENGTH:
            raise InvalidRequest(f"A passkey's name can have at most {MAX_NAME_LENGTH} characters")
        made = self.party.check_creation(answer, challenge.value)

        def decide(factors: Factors, stamp: _Stamp) -> list[Event]:
            if len(factors.passkeys) >= MAX_PASSKEYS:
                raise InvalidRequest(f"An account can have at most {MAX_PASSKEYS} passkeys")
            return [
                PasskeyAdded(
                    **stamp,
                    credential_id=made.id,
                    public_key=made.public_key,
                    sign_count=made.sign_count,
                    name=name,
                )
            ]

        return await self._add(did, actor, decide)

    async def renew_recovery_codes(self, did: str, actor: Actor) -> list[str]:
        codes = recovery_codes.new_codes()

        def decide(factors: Factors, stamp: _Stamp) -> list[Event]:
            if not factors.enabled:
                raise InvalidRequest("Add a passkey or an authenticator app first")
            return [self._issued(codes, stamp)]

        await self._execute(did, actor, decide)
        return codes

    async def remove_authenticator(self, did: str, actor: Actor) -> None:
        def decide(factors: Factors, stamp: _Stamp) -> list[Event]:
            if factors.authenticator is None:
                return []
            return [AuthenticatorRemoved(**stamp), *_cleared_if_last(factors, stamp)]

        await self._execute(did, actor, decide)

    async def remove_passkey(self, did: str, passkey_id: bytes, actor: Actor) -> None:
        def decide(factors: Factors, stamp: _Stamp) -> list[Event]:
            if (known := factors.passkey(passkey_id)) is None:
                return []
            removed = PasskeyRemoved(**stamp, credential_id=known.id, name=known.name)
            return [removed, *_cleared_if_last(factors, stamp)]

        await self._execute(did, actor, decide)

    async def clear(self, did: str, actor: Actor) -> bool:
        """For an owner who is locked out. False if there was nothing to clear."""

        def decide(factors: Factors, stamp: _Stamp) -> list[Event]:
            return [SecondFactorsCleared(**stamp)] if factors.enabled else []

        return bool(await self._execute(did, actor, decide))

    async def _add(self, did: str, actor: Actor, add: _Decide) -> list[str]:
        codes = recovery_codes.new_codes()

        def decide(factors: Factors, stamp: _Stamp) -> list[Event]:
            first = [] if factors.enabled else [self._issued(codes, stamp)]
            return [*add(factors, stamp), *first]

        events = await self._execute(did, actor, decide)
        return codes if isinstance(events[-1], RecoveryCodesIssued) else []

    async def _execute(self, did: str, actor: Actor | None, decide: _Decide) -> Sequence[Event]:
        async def on_account(_: Account) -> Sequence[Event]:
            stamp = _Stamp(did=did, at=self._journal.clock.now(), actor=actor)
            return decide(await self.of(did), stamp)

        return await self._journal.execute_on_account(did, on_account)

    def _judge(self, app: Authenticator, typed: str, stamp: _Stamp) -> Event:
        """A miss is an event too, so that no restart, second node or race earns more guesses."""
        now = stamp["at"]
        if app.locked_until and now < app.locked_until:
            minutes = ceil((app.locked_until - now) / timedelta(minutes=1))
            raise RateLimited(
                f"Too many wrong codes. Try again in {minutes} min, or use a recovery code"
            )
        secret = self._keyring.open(app.secret, stamp["did"]).decode()
        if step := totp.matching_step(secret, typed, now, after=app.last_step):
            return AuthenticatorCodeAccepted(**stamp, step=step)
        misses = app.misses + 1
        return AuthenticatorCodeRefused(**stamp, misses=misses, locked_until=_lock(misses, now))

    def _issued(self, codes: list[str], stamp: _Stamp) -> Event:
        hashes = tuple(self._hash(stamp["did"], code) for code in codes)
        return RecoveryCodesIssued(**stamp, code_hashes=hashes)

    def _hash(self, did: str, typed: str) -> Hashed:
        return self._keyring.digest(f"recovery {did} {recovery_codes.tidy(typed)}")


def _cleared_if_last(factors: Factors, stamp: _Stamp) -> list[Event]:
    return [SecondFactorsCleared(**stamp)] if factors.count == 1 else []


def _lock(misses: int, now: datetime) -> datetime | None:
    if misses < MISSES_BEFORE_LOCK:
        return None
    return now + timedelta(minutes=min(2 ** (misses - MISSES_BEFORE_LOCK), _LONGEST_LOCK_MINUTES))
