"""Browser sessions. One cookie holds a token for each account, with the one in use first."""

import secrets
from collections.abc import Sequence
from datetime import timedelta

from quart import Response, request

from eventstore.database import Reader
from pds.accounts.logins import WrongLogin
from pds.errors import Forbidden, InvalidRequest
from pds.journal import Journal
from pds.keyring import Keyring
from pds.pages import wording
from pds.pages.site import Site
from projections.accounts import Account
from projections.browser_sessions import SignedIn, browsers_of, sessions_with_tokens
from projections.second_factors import has_second_factor
from schema.events.base import Actor, Event
from schema.events.browser_sessions import BrowserSessionEnded, BrowserSessionStarted

__all__ = ["BrowserSessions", "SignedIn", "require_not_taken_down", "visitor"]

LIFETIME = timedelta(days=30)
MAX_ACCOUNTS = 5
_COOKIE = "session"


def visitor() -> Actor:
    """The browser that made this request."""
    return Actor("browser", wording.device(request.headers.get("user-agent", "")))


def require_not_taken_down(account: Account) -> None:
    if account.takedown_ref is not None:
        raise Forbidden("AccountTakedown", "This account has been taken down")


class BrowserSessions:
    def __init__(self, journal: Journal, database: Reader, keyring: Keyring, site: Site) -> None:
        self._journal = journal
        self._database = database
        self._keyring = keyring
        self._site = site

    async def signed_in(self) -> list[SignedIn]:
        """The accounts that this request's browser is signed in to."""
        return list((await self._held()).values())

    async def of(self, did: str) -> list[SignedIn]:
        return await browsers_of(self._database, did, self._journal.clock.now())

    async def sign_in(self, response: Response, checked: Account, proofs: Sequence[str]) -> None:
        """`checked` is the account as it was when the proofs were checked against it."""
        token, actor = secrets.token_urlsafe(32), visitor()

        async def decide(account: Account) -> list[Event]:
            require_not_taken_down(account)
            if account.password_hash != checked.password_hash:
                raise WrongLogin
            if list(proofs) == ["password"] and (
                account.email_auth_factor or await has_second_factor(self._database, account.did)
            ):
                raise InvalidRequest("A second factor has just been turned on. Sign in again")
            now = self._journal.clock.now()
            started = BrowserSessionStarted(
                did=account.did,
                at=now,
                actor=actor,
                session_id=secrets.token_urlsafe(12),
                token_hash=self._keyring.digest(token),
                device=actor.name or "",
                proofs=tuple(proofs),
                expires_at=now + LIFETIME,
            )
            return [started]

        await self._journal.execute_on_account(checked.did, decide)
        kept = [token]
        for earlier, session in (await self._held()).items():
            if session.did == checked.did or len(kept) == MAX_ACCOUNTS:
                await self.end(session.did, session.session_id, actor, replaced=True)
            else:
                kept.append(earlier)
        self._hold(response, kept)

    async def switch(self, response: Response, did: str) -> None:
        held = await self._held()
        self._hold(response, sorted(held, key=lambda token: held[token].did != did))

    async def sign_out(self, response: Response, session: SignedIn) -> None:
        await self.end(session.did, session.session_id, session.actor)
        self._hold(response, list(await self._held()))

    async def end_others(self, kept: SignedIn) -> None:
        for session in await self.of(kept.did):
            if session.session_id != kept.session_id:
                await self.end(kept.did, session.session_id, kept.actor)

    async def end(self, did: str, session_id: str, actor: Actor, *, replaced: bool = False) -> None:
        async def decide() -> list[Event]:
            return [
                BrowserSessionEnded(
                    did=did,
                    at=self._journal.clock.now(),
                    actor=actor,
                    session_id=session_id,
                    device=session.device,
                    replaced=replaced,
                )
                for session in await self.of(did)
                if session.session_id == session_id
            ]

        await self._journal.execute(did, decide)

    async def _held(self) -> dict[str, SignedIn]:
        tokens = self._site.cookie(_COOKIE).split(".")[:MAX_ACCOUNTS]
        by_hash = {self._keyring.digest(token): token for token in tokens if token}
        if not by_hash:
            return {}
        found = await sessions_with_tokens(self._database, list(by_hash), self._journal.clock.now())
        return {by_hash[session.token_hash]: session for session in found}

    def _hold(self, response: Response, tokens: list[str]) -> None:
        self._site.set_cookie(response, _COOKIE, ".".join(tokens), int(LIFETIME.total_seconds()))
