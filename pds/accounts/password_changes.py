"""Setting a new main password, which ends every session."""

from contextlib import suppress

import trio

from eventstore.database import Reader
from pds.accounts.passwords import PasswordHasher, check_new_password
from pds.journal import AccountNotFound, Journal
from pds.mail.addresses import fold_email
from pds.mail.email_codes import EmailCodes, InvalidCode, Purpose
from pds.ratelimits.limiter import LimitExceeded, RateLimiter
from pds.ratelimits.limits import RESET_MAILS_TO_ONE_ACCOUNT, Charge
from projections.accounts import Account, find_account
from schema.events.accounts import PasswordChanged
from schema.events.base import AccountEvent, Actor, Hashed
from schema.events.sessions import AllSessionsEnded

# Longer than queueing a mail takes, so that the wait does not tell whether one was queued.
_RESET_REQUEST_SECONDS = 0.1
_BY_EMAILED_CODE = Actor("email_code")


class PasswordChanges:
    def __init__(
        self,
        db: Reader,
        journal: Journal,
        hasher: PasswordHasher,
        codes: EmailCodes,
        limiter: RateLimiter,
    ) -> None:
        self._db = db
        self._journal = journal
        self._hasher = hasher
        self._codes = codes
        self._limiter = limiter

    async def change(self, did: str, password: str, actor: Actor | None) -> None:
        password_hash = await self._hash(password)

        async def decide(account: Account) -> list[AccountEvent]:
            return self._changed(did, password_hash, actor)

        await self._journal.execute_on_account(did, decide)

    async def request_reset(self, email: str) -> None:
        """Looks the same whether or not an account has this address."""
        deadline = trio.current_time() + _RESET_REQUEST_SECONDS
        address = fold_email(email)
        usable = "@" in address and address.isprintable()
        if usable and (account := await find_account(self._db, address)):
            with suppress(LimitExceeded, AccountNotFound):
                if self._limiter.enabled:
                    await self._limiter.charge([Charge(RESET_MAILS_TO_ONE_ACCOUNT, account.did)])
                await self._codes.send(account.did, Purpose.RESET_PASSWORD, None)
        await trio.sleep_until(deadline)

    async def reset(self, code: str, password: str, subscriber: str) -> str:
        """Returns the DID. `subscriber` is where the request came from."""
        check_new_password(password)
        did = await self._codes.holder(Purpose.RESET_PASSWORD, code, subscriber)
        password_hash = await self._hash(password)

        async def decide(account: Account) -> list[AccountEvent]:
            spent = await self._codes.spent(did, Purpose.RESET_PASSWORD, code, _BY_EMAILED_CODE)
            return [spent, *self._changed(did, password_hash, _BY_EMAILED_CODE)]

        try:
            await self._journal.execute_on_account(did, decide)
        except AccountNotFound:
            raise InvalidCode from None
        return did

    async def _hash(self, password: str) -> Hashed:
        check_new_password(password)
        return Hashed(await self._hasher.hash(password))

    def _changed(self, did: str, password_hash: Hashed, actor: Actor | None) -> list[AccountEvent]:
        now = self._journal.clock.now()
        return [
            PasswordChanged(did=did, at=now, actor=actor, password_hash=password_hash),
            AllSessionsEnded(did=did, at=now, actor=actor, reason="password_changed"),
        ]
