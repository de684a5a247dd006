"""Checking who someone is: a password, and a second factor where the account has one."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from eventstore.database import Reader
from pds.accounts.codes import as_app_password
from pds.accounts.identifiers import find_as_typed
from pds.accounts.passwords import MAX_LOGIN_PASSWORD_LENGTH, PasswordHasher
from pds.errors import Unauthenticated
from pds.mail.email_codes import EmailCodes, Purpose
from projections.accounts import Account
from projections.sessions import AppPassword, app_passwords_of

SecondFactor = Callable[[str, str | None], Awaitable[bool]]
"""Given a DID and the token shown: False if the account has no such factor, True if the token
was accepted and spent. Otherwise it raises."""


class WrongLogin(Unauthenticated):
    def __init__(self) -> None:
        super().__init__("AuthenticationRequired", "Invalid identifier or password")


@dataclass(frozen=True, slots=True)
class Login:
    """An account as it was when its main password, or this app password, was checked."""

    account: Account
    app_password: AppPassword | None = None


class Logins:
    """An unknown account and a wrong password get the same error after the same work."""

    def __init__(self, db: Reader, hasher: PasswordHasher, codes: EmailCodes) -> None:
        self.second_factors: list[SecondFactor] = []
        self._db = db
        self._hasher = hasher
        self._codes = codes

    async def check_main_password(self, identifier: str, password: str) -> Account:
        """It says nothing of second factors or of the account's status."""
        return await self._check_main(await find_as_typed(self._db, identifier), password)

    async def check_any_password(self, identifier: str, password: str) -> Login:
        account = await find_as_typed(self._db, identifier)
        if candidate := as_app_password(password):
            known = await app_passwords_of(self._db, account.did if account else "")
            index = await self._hasher.match(candidate, [each.password_hash for each in known])
            if account is not None and index is not None:
                return Login(account, known[index])
        return Login(await self._check_main(account, password))

    async def check_second_factor(self, account: Account, token: str | None) -> None:
        """After the main password. Asked without a token, the email factor mails one."""
        if await self.check_own_factor(account.did, token) or not account.email_auth_factor:
            return None
        if token:
            return await self._codes.redeem(account.did, Purpose.SIGN_IN, token, None)
        await self._codes.send(account.did, Purpose.SIGN_IN, None)
        raise Unauthenticated(
            "AuthFactorTokenRequired", "A sign in code has been sent to your email address"
        )

    async def check_own_factor(self, did: str, token: str | None) -> bool:
        """The factors that do not rest on email. True if there was one, and it was passed."""
        for factor in self.second_factors:
            if await factor(did, token or None):
                return True
        return False

    async def _check_main(self, account: Account | None, password: str) -> Account:
        if len(password) > MAX_LOGIN_PASSWORD_LENGTH:
            raise Unauthenticated(
                "AuthenticationRequired", "Password too long. Consider resetting your password."
            )
        fits = await self._hasher.verify(password, account.password_hash if account else None)
        if account is None or not fits:
            raise WrongLogin
        return account
