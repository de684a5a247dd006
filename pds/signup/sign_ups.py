"""Creating an account. Everything that it needs is appended at once, or nothing is."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from eventstore.database import Reader
from eventstore.errors import VersionConflict
from pds.accounts.passwords import PasswordHasher, check_new_password
from pds.errors import InvalidRequest, Refusal
from pds.identity.errors import OperationRefused
from pds.identity.handle_rules import check_new_handle
from pds.identity.publisher import Publisher
from pds.identity.registrar import Registrar
from pds.invites.invites import Invites
from pds.journal import Journal
from pds.mail.addresses import parse_email
from pds.sessions.sessions import Sessions, TokenPair
from projections.accounts import find_account
from schema.events.accounts import AccountCreated
from schema.events.base import Actor, Event, Hashed, Sealed
from schema.events.identity import HandleRotated
from schema.events.invites import InviteUsed


@dataclass(frozen=True, slots=True, kw_only=True)
class Applicant:
    """As typed. An agent has neither email nor password."""

    handle: str
    email: str | None = None
    password: str | None = None
    invite_code: str | None = None
    recovery_key: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Founding:
    """An account's identity, with the events that give it a repository.

    `versions` holds the version of every stream that those events are in, the DID's too.
    """

    did: str
    handle: str
    signing_key: Sealed
    signing_did_key: str
    rotation_key: Sealed | None
    events: Sequence[Event]
    versions: Mapping[str, int]
    deactivated: bool = False
    document: dict[str, Any] | None = None


@dataclass(frozen=True, slots=True)
class SignedUp:
    did: str
    handle: str
    document: dict[str, Any] | None
    tokens: TokenPair | None = field(repr=False)


def handle_taken(events: Sequence[Event]) -> Refusal:
    """The error for events that gave an account another's handle."""
    claims = (event for event in events if isinstance(event, AccountCreated | HandleRotated))
    return _taken(next(claims).handle)


def _taken(handle: str) -> Refusal:
    return Refusal("HandleNotAvailable", f"Handle already taken: {handle}")


class SignUps:
    def __init__(
        self,
        *,
        db: Reader,
        journal: Journal,
        hasher: PasswordHasher,
        invites: Invites,
        sessions: Sessions,
        registrar: Registrar,
        publisher: Publisher,
        handle_domains: Sequence[str],
    ) -> None:
        self._db = db
        self._journal = journal
        self._hasher = hasher
        self._invites = invites
        self._sessions = sessions
        self._registrar = registrar
        self._publisher = publisher
        self._handle_domains = handle_domains

    async def create(
        self,
        applicant: Applicant,
        actor: Actor | None = None,
        *,
        with_session: bool = False,
        by_operator: bool = False,
        extra_events: Callable[[str, datetime], Sequence[Event]] = lambda did, now: (),
    ) -> SignedUp:
        """With a new DID. The operator needs no invite code, and may take a reserved name."""

        async def found() -> Founding:
            domains, now = self._handle_domains, self._journal.clock.now()
            handle = check_new_handle(applicant.handle.strip(), domains, allow_reserved=by_operator)
            new = self._registrar.register(handle, now, applicant.recovery_key)
            return Founding(
                did=new.did,
                handle=handle,
                signing_key=new.signing_key,
                signing_did_key=new.signing_did_key,
                rotation_key=new.rotation_key,
                events=[*new.events, *extra_events(new.did, now)],
                versions={new.did: 0},
                document=new.document,
            )

        return await self.admit(
            applicant, found, actor, with_session=with_session, by_operator=by_operator
        )

    async def admit(
        self,
        applicant: Applicant,
        found: Callable[[], Awaitable[Founding]],
        actor: Actor | None = None,
        *,
        with_session: bool = False,
        by_operator: bool = False,
    ) -> SignedUp:
        """`found` checks the handle and supplies the identity, once the applicant may come in."""
        invite = None if by_operator else await self._invites.admit(applicant.invite_code)
        email = None if applicant.email is None else parse_email(applicant.email)
        if applicant.password is not None:
            check_new_password(applicant.password)
        now = self._journal.clock.now()  # First, so that no event of the account predates it.
        founding = await found()
        did, password = founding.did, applicant.password
        await self._check_unclaimed(founding, email)
        password_hash = None if password is None else Hashed(await self._hasher.hash(password))

        created = AccountCreated(
            did=did,
            at=now,
            actor=actor,
            handle=founding.handle,
            email=email,
            password_hash=password_hash,
            signing_key=founding.signing_key,
            signing_did_key=founding.signing_did_key,
            rotation_key=founding.rotation_key,
            deactivated=founding.deactivated,
        )
        events: list[Event] = [created, *founding.events]
        if invite is not None:
            events.append(InviteUsed(did=did, at=now, code_id=invite))
        tokens = None
        if with_session:
            started, tokens = self._sessions.opening(did)
            events.append(started)
        await self._append(did, events, founding.versions)
        try:
            await self._publisher.finish_sign_up(did)
        except OperationRefused:  # The directory would not have the DID, and the account is gone.
            if invite is not None:
                await self._invites.give_back(invite, did, used_at=now)
            raise
        return SignedUp(did, founding.handle, founding.document, tokens)

    async def _append(self, did: str, events: Sequence[Event], versions: Mapping[str, int]) -> None:
        try:
            await self._journal.append(events, versions)
        except VersionConflict:
            latest = await self._journal.log.version(did)
            if latest == versions[did] or await find_account(self._db, did):
                raise InvalidRequest(f"Another request is already changing {did}") from None
            # The stream grew as the server tidied up after an earlier account of this DID.
            await self._append(did, events, {**versions, did: latest})

    async def _check_unclaimed(self, founding: Founding, email: str | None) -> None:
        """To spare a doomed sign-up its hashing. Constraints settle any race."""
        if founding.versions[founding.did] and await find_account(self._db, founding.did):
            raise InvalidRequest(f"An account already exists here for {founding.did}")
        if await find_account(self._db, founding.handle):
            raise _taken(founding.handle)
        if email is not None and await find_account(self._db, email):
            raise InvalidRequest(f"Email already taken: {email}")
