"""Single-use codes that prove someone can read an account's mail."""

import hmac
from datetime import timedelta
from enum import StrEnum

from eventstore.database import Reader
from pds.accounts.codes import fold_email_code, new_email_code
from pds.errors import InvalidRequest, RateLimited, Refusal
from pds.journal import Journal
from pds.keyring import Keyring
from pds.mail.outbox import Outbox
from pds.mail.texts import code_mail
from pds.ratelimits.limiter import LimitExceeded, RateLimiter
from pds.ratelimits.limits import GUESSES_AT_ONE_CODE, WRONG_RESET_CODES, Charge
from projections.accounts import Account
from projections.email_codes import EmailCode, find_email_code, holder_of_email_code
from schema.events.base import AccountEvent, Actor, Hashed
from schema.events.mail import EmailCodeIssued, EmailCodeSpent


class Purpose(StrEnum):
    CONFIRM_EMAIL = "confirm-email"
    UPDATE_EMAIL = "update-email"
    RESET_PASSWORD = "reset-password"
    DELETE_ACCOUNT = "delete-account"
    PLC_OPERATION = "plc-operation-signature"
    SIGN_IN = "sign-in"


LIFETIMES = {
    Purpose.CONFIRM_EMAIL: timedelta(hours=24),
    Purpose.UPDATE_EMAIL: timedelta(hours=24),
    Purpose.RESET_PASSWORD: timedelta(hours=1),
    Purpose.DELETE_ACCOUNT: timedelta(hours=1),
    Purpose.PLC_OPERATION: timedelta(minutes=15),
    Purpose.SIGN_IN: timedelta(minutes=15),
}


class InvalidCode(Refusal):
    def __init__(self) -> None:
        # The Bluesky app looks for these words.
        super().__init__("InvalidToken", "Token is invalid")


class EmailCodes:
    """To use a code, `check` it first, then put `spent` among the events that it allows."""

    def __init__(
        self,
        db: Reader,
        journal: Journal,
        keyring: Keyring,
        outbox: Outbox,
        limiter: RateLimiter,
        service_name: str,
    ) -> None:
        self._db = db
        self._journal = journal
        self._keyring = keyring
        self._outbox = outbox
        self._limiter = limiter
        self._service_name = service_name

    async def send(self, did: str, purpose: Purpose, actor: Actor | None) -> None:
        async def decide(account: Account) -> list[AccountEvent]:
            return self.issued(account, purpose, actor)

        await self._journal.execute_on_account(did, decide)

    def issued(
        self,
        account: Account,
        purpose: Purpose,
        actor: Actor | None,
        *,
        to: str | None = None,
        new_email: str | None = None,
    ) -> list[AccountEvent]:
        """The events that mail a new code, by default to the account's own address."""
        if (to := to or account.email) is None:
            raise InvalidRequest("account does not have an email address")
        code, lifetime = new_email_code(), LIFETIMES[purpose]
        mail = code_mail(
            to=to,
            purpose=purpose,
            code=code,
            lifetime=lifetime,
            handle=account.handle,
            service=self._service_name,
        )
        queued = self._outbox.queued(account.did, purpose.value, mail, actor)
        issued = EmailCodeIssued(
            did=account.did,
            at=queued.at,
            actor=actor,
            purpose=purpose.value,
            code=self._digest(code),
            lifetime_seconds=int(lifetime.total_seconds()),
            mail_id=queued.mail_id,
            new_email=new_email,
        )
        return [issued, queued]

    async def check(self, did: str, purpose: Purpose, typed: str) -> EmailCode:
        """This counts as a guess, so it has no place in a `decide`."""
        if (code := await find_email_code(self._db, did, purpose.value)) is None:
            raise InvalidCode
        try:
            # Counted before it is compared, or parallel guesses would all get in under the limit.
            await self._limiter.charge([Charge(GUESSES_AT_ONE_CODE, code.digest)])
        except LimitExceeded:
            raise RateLimited("Too many tries at this code; request a new one") from None
        self._require_fit(code, typed)
        return code

    async def holder(self, purpose: Purpose, typed: str, subscriber: str) -> str:
        """Whose code this is, where the caller cannot say. Misses count against `subscriber`."""
        guess = Charge(WRONG_RESET_CODES, subscriber)
        await self._limiter.charge([guess])
        did = await holder_of_email_code(self._db, purpose.value, self._digest(typed))
        if did is None:
            raise InvalidCode
        await self._limiter.refund(guess)
        return did

    async def spent(
        self, did: str, purpose: Purpose, typed: str, actor: Actor | None
    ) -> EmailCodeSpent:
        """For a `decide`: it refuses a code that was used or replaced since it was checked."""
        self._require_fit(await find_email_code(self._db, did, purpose.value), typed)
        now = self._journal.clock.now()
        return EmailCodeSpent(did=did, at=now, actor=actor, purpose=purpose.value)

    async def redeem(self, did: str, purpose: Purpose, typed: str, actor: Actor | None) -> None:
        """Check and spend a code that allows no event of its own."""

        async def decide(account: Account) -> list[AccountEvent]:
            return [await self.spent(did, purpose, typed, actor)]

        await self.check(did, purpose, typed)
        await self._journal.execute_on_account(did, decide)

    def _require_fit(self, code: EmailCode | None, typed: str) -> None:
        if code is None or not hmac.compare_digest(code.digest, self._digest(typed)):
            raise InvalidCode
        if code.expires_at <= self._journal.clock.now():
            raise Refusal("ExpiredToken", "Token is expired")

    def _digest(self, typed: str) -> Hashed:
        return self._keyring.digest(fold_email_code(typed))
