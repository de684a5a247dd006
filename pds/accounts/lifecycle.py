"""Deactivating, activating, taking down and deleting accounts."""

from collections.abc import Callable
from contextlib import suppress
from datetime import datetime

from eventstore.database import Reader
from pds.accounts import status
from pds.accounts.logins import Logins, WrongLogin
from pds.errors import Unauthenticated
from pds.identity.announcing import sign_head_again
from pds.identity.control import DidControl
from pds.journal import AccountNotFound, Journal
from pds.keyring import Keyring
from pds.mail.email_codes import EmailCodes, Purpose
from projections.accounts import Account, dids_to_delete, find_account
from projections.past import head_is_private
from schema.events.base import AccountEvent, Actor


class Lifecycle:
    def __init__(
        self,
        db: Reader,
        journal: Journal,
        keyring: Keyring,
        logins: Logins,
        codes: EmailCodes,
        control: DidControl,
    ) -> None:
        self._control = control
        self._db = db
        self._journal = journal
        self._keyring = keyring
        self._logins = logins
        self._codes = codes

    async def deactivate(
        self, did: str, actor: Actor | None, *, delete_after: datetime | None = None
    ) -> None:
        await self._execute(
            did, lambda account, now: status.decide_deactivate(account, delete_after, now, actor)
        )

    async def activate(self, did: str, actor: Actor | None) -> None:
        await self.check_activation(did)
        await self._execute(did, lambda account, now: self.activated(account, now, actor))

    async def check_activation(self, did: str) -> None:
        if (account := await find_account(self._db, did)) is None:
            raise AccountNotFound(did)
        await self._control.check_points_here(account)

    def activated(self, account: Account, at: datetime, actor: Actor | None) -> list[AccountEvent]:
        key = self._keyring.open_key(account.signing_key, account.did)
        return status.decide_activate(account, key, at, actor)

    async def catch_relays_up(
        self, account: Account, at: datetime, actor: Actor | None
    ) -> list[AccountEvent]:
        """For an account that is active again: an operator may have changed its repository."""
        is_public = account.announced and account.status is None
        if not is_public or not await head_is_private(self._db, account.did):
            return []
        key = self._keyring.open_key(account.signing_key, account.did)
        return sign_head_again(account, key, at, actor)

    async def delete(self, did: str, actor: Actor | None) -> None:
        """With no proof asked for: the caller is an administrator, or has proofs of its own."""
        await self._execute(did, lambda account, now: status.decide_delete(account, now, actor))

    async def request_deletion(self, did: str, actor: Actor | None) -> None:
        await self._codes.send(did, Purpose.DELETE_ACCOUNT, actor)

    async def delete_as_owner(
        self,
        did: str,
        password: str,
        code: str,
        actor: Actor | None,
        *,
        factor_token: str | None = None,
        factor_is_checked: bool = False,
    ) -> None:
        """It takes the main password, the emailed code, and any factor that is not email."""

        async def decide(account: Account) -> list[AccountEvent]:
            if account.password_hash != checked.password_hash:
                raise WrongLogin
            spent = await self._codes.spent(did, Purpose.DELETE_ACCOUNT, code, actor)
            return status.decide_delete(account, spent.at, actor)

        try:
            checked = await self._logins.check_main_password(did, password)
        except WrongLogin:
            raise Unauthenticated("AuthenticationRequired", "Invalid did or password") from None
        await self._codes.check(did, Purpose.DELETE_ACCOUNT, code)
        if not factor_is_checked:
            await self._logins.check_own_factor(did, factor_token)
        await self._journal.execute_on_account(did, decide)

    async def deletions_due(self, now: datetime) -> list[str]:
        return await dids_to_delete(self._db, now)

    async def delete_if_due(self, did: str) -> None:
        with suppress(AccountNotFound):
            await self._execute(did, status.decide_scheduled_delete)

    async def _execute(
        self, did: str, rule: Callable[[Account, datetime], list[AccountEvent]]
    ) -> None:
        async def decide(account: Account) -> list[AccountEvent]:
            return rule(account, self._journal.clock.now())

        await self._journal.execute_on_account(did, decide)
