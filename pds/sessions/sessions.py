"""Starting, refreshing and ending password sessions."""

import secrets
from dataclasses import dataclass
from datetime import datetime, timedelta

from eventstore.database import Reader
from pds.accounts.logins import Login, WrongLogin
from pds.auth.caller import Credential
from pds.auth.session_tokens import (
    ACCESS_LIFETIME,
    REFRESH_LIFETIME,
    AccountGone,
    AccountIsTakenDown,
    SessionTokens,
    TokenRevoked,
)
from pds.journal import AccountNotFound, Journal
from pds.keyring import Keyring
from projections.accounts import Account
from projections.sessions import (
    RefreshToken,
    Session,
    app_passwords_of,
    find_bearer,
    find_refresh_token,
    live_sessions,
)
from schema.events.base import SERVER, AccountEvent, Actor
from schema.events.sessions import AllSessionsEnded, SessionEnded, SessionRefreshed, SessionStarted

# A client that raced itself, or lost an answer, repeats a token within this time. A thief may not.
REUSE_TOLERANCE = timedelta(seconds=60)


@dataclass(frozen=True, slots=True)
class TokenPair:
    access: str
    refresh: str


class Sessions:
    def __init__(
        self,
        db: Reader,
        journal: Journal,
        keyring: Keyring,
        tokens: SessionTokens,
        grace: timedelta,
    ) -> None:
        self._db = db
        self._journal = journal
        self._keyring = keyring
        self._tokens = tokens
        self._grace = grace

    def opening(
        self,
        did: str,
        credential: Credential = Credential.PASSWORD,
        app_password: str | None = None,
    ) -> tuple[SessionStarted, TokenPair]:
        """A new session's event, and the tokens that work once it is appended."""
        now, jti = self._journal.clock.now(), _new_jti()
        refreshable = credential is not Credential.TAKENDOWN
        started = SessionStarted(
            did=did,
            at=now,
            actor=Actor(credential.value, app_password),
            session_id=secrets.token_hex(12),
            token=self._keyring.digest(jti) if refreshable else None,
            expires_at=now + (REFRESH_LIFETIME if refreshable else ACCESS_LIFETIME),
            app_password=app_password,
        )
        return started, self._pair(did, credential, started.session_id, jti, started.expires_at)

    async def start(self, login: Login, *, allow_takendown: bool = False) -> TokenPair:
        did, app_password = login.account.did, login.app_password
        pairs: list[TokenPair] = []

        async def decide(account: Account) -> list[AccountEvent]:
            # Hashing took a while, in which the password may have been changed or revoked.
            if app_password is None:
                still_fits = account.password_hash == login.account.password_hash
            else:
                still_fits = app_password in await app_passwords_of(self._db, did)
            if not still_fits:
                raise WrongLogin
            credential = credential_of(Login(account, app_password), allow_takendown)
            name = app_password.name if app_password else None
            started, pair = self.opening(did, credential, name)
            pairs.append(pair)
            return [started]

        try:
            await self._journal.execute_on_account(did, decide, known=login.account)
        except AccountNotFound:
            raise WrongLogin from None
        return pairs[-1]

    async def refresh(self, did: str, jti: str) -> tuple[Account, TokenPair]:
        outcomes: list[tuple[Account, TokenPair] | None] = []

        async def decide(account: Account) -> list[AccountEvent]:
            if account.takedown_ref is not None:
                raise AccountIsTakenDown
            events, pair = await self._decide_refresh(did, jti)
            outcomes.append((account, pair) if pair else None)
            return events

        try:
            await self._journal.execute_on_account(did, decide)
        except AccountNotFound:
            raise AccountGone from None
        if outcomes[-1] is None:
            raise TokenRevoked
        return outcomes[-1]

    async def _decide_refresh(
        self, did: str, jti: str
    ) -> tuple[list[AccountEvent], TokenPair | None]:
        now, digest = self._journal.clock.now(), self._keyring.digest(jti)
        token = await find_refresh_token(self._db, did, digest)
        if token is None or not token.refreshable:
            raise TokenRevoked
        credential, session_id = _credential_of_session(token), token.session_id

        if token.rotated_at is None:
            successor = _new_jti()
            refreshed = SessionRefreshed(
                did=did,
                at=now,
                actor=Actor(credential.value, token.app_password),
                session_id=session_id,
                token=digest,
                grace_until=now + self._grace,
                successor=self._keyring.digest(successor),
                successor_jti=self._keyring.seal(successor.encode(), did),
                expires_at=now + REFRESH_LIFETIME,
            )
            return [refreshed], self._pair(
                did, credential, session_id, successor, refreshed.expires_at
            )
        if token.successor_jti is not None and _is_in_grace(token, now):
            successor = self._keyring.open(token.successor_jti, did).decode()
            return [], self._pair(did, credential, session_id, successor, token.session_expires_at)
        if now <= token.rotated_at + REUSE_TOLERANCE:
            raise TokenRevoked
        reused = SessionEnded(
            did=did, at=now, actor=SERVER, session_id=session_id, reason="token_reused"
        )
        return [reused], None

    async def log_out(self, did: str, jti: str) -> None:
        async def decide(account: Account) -> list[AccountEvent]:
            now = self._journal.clock.now()
            token = await find_refresh_token(self._db, did, self._keyring.digest(jti))
            if token is None or token.expires_at <= now:
                return []
            if token.rotated_at is not None and not _is_in_grace(token, now):
                raise TokenRevoked
            if not token.refreshable:
                return []
            actor = Actor(_credential_of_session(token).value, token.app_password)
            return [
                SessionEnded(
                    did=did, at=now, actor=actor, session_id=token.session_id, reason="logout"
                )
            ]

        try:
            await self._journal.execute_on_account(did, decide)
        except AccountNotFound:
            return

    async def live(self, did: str) -> list[Session]:
        return await live_sessions(self._db, did, self._journal.clock.now())

    async def revoke(self, did: str, session_id: str, actor: Actor | None) -> None:
        async def decide(account: Account) -> list[AccountEvent]:
            bearer = await find_bearer(self._db, did, session_id)
            if bearer is None or not bearer.session_stands:
                return []
            now = self._journal.clock.now()
            return [
                SessionEnded(did=did, at=now, actor=actor, session_id=session_id, reason="revoked")
            ]

        await self._journal.execute_on_account(did, decide)

    async def revoke_all(self, did: str, actor: Actor | None) -> None:
        """Sign out everywhere: OAuth grants and browser sessions follow the same event."""

        async def decide(account: Account) -> list[AccountEvent]:
            now = self._journal.clock.now()
            return [AllSessionsEnded(did=did, at=now, actor=actor, reason="revoked")]

        await self._journal.execute_on_account(did, decide)

    def _pair(
        self, did: str, credential: Credential, session_id: str, jti: str, expires_at: datetime
    ) -> TokenPair:
        return TokenPair(
            self._tokens.sign_access(did, credential, session_id),
            self._tokens.sign_refresh(did, jti, expires_at),
        )


def credential_of(login: Login, allow_takendown: bool) -> Credential:
    """What a session from this login may do, if it may start at all."""
    if login.account.takedown_ref is not None:
        if login.app_password is not None:
            raise WrongLogin
        if not allow_takendown:
            raise AccountIsTakenDown
        return Credential.TAKENDOWN
    if login.app_password is None:
        return Credential.PASSWORD
    return _narrowed(login.app_password.privileged)


def _credential_of_session(token: RefreshToken) -> Credential:
    return Credential.PASSWORD if token.app_password is None else _narrowed(token.privileged)


def _narrowed(privileged: bool) -> Credential:
    return Credential.PRIVILEGED_APP_PASSWORD if privileged else Credential.APP_PASSWORD


def _is_in_grace(token: RefreshToken, now: datetime) -> bool:
    # Another node's clock may be behind ours, which must not turn no grace into some.
    if token.grace_until is None or token.grace_until == token.rotated_at:
        return False
    return now < token.grace_until


def _new_jti() -> str:
    return secrets.token_urlsafe(24)
