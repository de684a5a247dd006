"""Mail is queued in the log and delivered from there, so an outage or a crash loses none."""

import logging
import secrets
from contextlib import suppress
from datetime import datetime, timedelta

import msgspec

from eventstore.database import Reader
from pds.journal import AccountNotFound, Journal
from pds.keyring import Keyring
from pds.mail.delivery import Mail, MailBackend, MailFailure, ignore_step
from pds.reactors import TryLater
from projections.accounts import Account
from projections.outbox import QueuedMail, dids_with_mail, queued_mail
from schema.events.base import SERVER, AccountEvent, Actor
from schema.events.mail import MailAbandoned, MailQueued, MailSent

logger = logging.getLogger(__name__)

MODERATION = "moderation"
GIVE_UP_AFTER = timedelta(days=30)


class Outbox:
    def __init__(
        self,
        db: Reader,
        journal: Journal,
        keyring: Keyring,
        backend: MailBackend,
        moderation_backend: MailBackend,
    ) -> None:
        self._db = db
        self._journal = journal
        self._keyring = keyring
        self._backend = backend
        self._moderation_backend = moderation_backend

    def queued(
        self, did: str, purpose: str, mail: Mail, actor: Actor | None, comment: str | None = None
    ) -> MailQueued:
        """The event to append for this mail to be sent."""
        return MailQueued(
            did=did,
            at=self._journal.clock.now(),
            actor=actor,
            mail_id=secrets.token_hex(8),
            purpose=purpose,
            message=self._keyring.seal(msgspec.msgpack.encode(mail), did),
            comment=comment,
        )

    async def due(self, now: datetime) -> list[str]:
        return await dids_with_mail(self._db)

    async def deliver(self, did: str) -> None:
        """Try each of an account's mails once."""
        failures: dict[tuple[str, str], MailFailure] = {}
        for queued in await queued_mail(self._db, did):
            mail = msgspec.msgpack.decode(self._keyring.open(queued.message, did), type=Mail)
            # Only the newest code works, so it must not overtake an older one.
            lane = (queued.mail_id if queued.purpose == MODERATION else queued.purpose, mail.to)
            if lane not in failures:
                try:
                    await self._record(await self._send(did, queued, mail))
                except MailFailure as failure:
                    failures[lane] = failure
        if failures:
            raise TryLater("; ".join(sorted({str(failure) for failure in failures.values()})))

    async def _send(self, did: str, queued: QueuedMail, mail: Mail) -> MailSent | MailAbandoned:
        now = self._journal.clock.now()
        backend = self._moderation_backend if queued.purpose == MODERATION else self._backend
        try:
            await backend.send(mail, ignore_step)
        except MailFailure as failure:
            if not failure.permanent and now < queued.queued_at + GIVE_UP_AFTER:
                raise
            logger.error("a %s mail for %s cannot be delivered: %s", queued.purpose, did, failure)
            return MailAbandoned(
                did=did, at=now, actor=SERVER, mail_id=queued.mail_id, reason=str(failure)
            )
        return MailSent(did=did, at=now, actor=SERVER, mail_id=queued.mail_id)

    async def _record(self, outcome: AccountEvent) -> None:
        async def decide(account: Account) -> list[AccountEvent]:
            return [outcome]

        with suppress(AccountNotFound):  # Deleted meanwhile, and its outbox with it.
            await self._journal.execute_on_account(outcome.did, decide)
