"""App passwords: made by the server, shown once, and revocable one by one."""

import hashlib

from eventstore.database import Reader
from pds.accounts.codes import new_app_password
from pds.accounts.passwords import PasswordHasher
from pds.errors import InvalidRequest, Refusal
from pds.journal import Journal
from projections.accounts import Account
from projections.sessions import AppPassword, app_passwords_of
from schema.events.base import AccountEvent, Actor, Hashed
from schema.events.sessions import AppPasswordCreated, AppPasswordRevoked

MAX_NAME_LENGTH = 500
MAX_APP_PASSWORDS = 1000


class AppPasswords:
    def __init__(self, db: Reader, journal: Journal, hasher: PasswordHasher) -> None:
        self._db = db
        self._journal = journal
        self._hasher = hasher

    async def create(
        self, did: str, name: str, actor: Actor | None, *, privileged: bool = False
    ) -> tuple[str, AppPasswordCreated]:
        """Returns the password, which is never known again, and the event."""
        name = name.strip()
        if not 0 < len(name) <= MAX_NAME_LENGTH:
            raise InvalidRequest(f"An app password's name has 1 to {MAX_NAME_LENGTH} characters")
        password = new_app_password()
        # One salt for all of an account's, so a login hashes once however many there are.
        salt = hashlib.sha256(did.encode()).digest()[:16]
        password_hash = Hashed(await self._hasher.hash(password, salt=salt))

        async def decide(account: Account) -> list[AppPasswordCreated]:
            existing = await self.of(did)
            if any(each.name == name for each in existing):
                raise Refusal("AppPasswordNameExists", f"An app password is already named {name}")
            if len(existing) >= MAX_APP_PASSWORDS:
                raise InvalidRequest(f"An account has at most {MAX_APP_PASSWORDS} app passwords")
            created = AppPasswordCreated(
                did=did,
                at=self._journal.clock.now(),
                actor=actor,
                name=name,
                password_hash=password_hash,
                privileged=privileged,
            )
            return [created]

        (created,) = await self._journal.execute_on_account(did, decide)
        return password, created

    async def of(self, did: str) -> list[AppPassword]:
        return await app_passwords_of(self._db, did)

    async def revoke(self, did: str, name: str, actor: Actor | None) -> None:
        async def decide(account: Account) -> list[AccountEvent]:
            names = {each.name for each in await self.of(did)}
            # A name that came from the reference may have spaces around it.
            stored = name if name in names else name.strip()
            if stored not in names:
                return []
            now = self._journal.clock.now()
            return [AppPasswordRevoked(did=did, at=now, actor=actor, name=stored)]

        await self._journal.execute_on_account(did, decide)
