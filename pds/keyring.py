"""Sealing and hashing secrets, so that a copy of the database gives none away.

Everything hangs from one random data key. The log holds it sealed under the master secret,
which lives outside the database, so changing that secret rewrites no other event.
"""

import hmac
import os
from functools import lru_cache

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from eventstore.database import Database
from eventstore.locks import Lock, holding
from pds.config.secrets import MASTER_SECRET, Secrets
from pds.errors import OperatorError
from pds.journal import Journal
from pds.protocol.keys import PrivateKey
from projections.projection import events_of
from schema.events.base import OPERATOR, Hashed, Sealed
from schema.events.keyring import KEYRING_STREAM, KeyringSealed

# Nothing slows guesses at the master secret, so it must be a random key and not a phrase.
SHORTEST_MASTER_SECRET = 32
NEXT_MASTER_SECRET = "PDS_NEXT_MASTER_SECRET"
_NONCE_BYTES = 12


class Keyring:
    def __init__(self, key: bytes) -> None:
        self._key = key
        self._cipher = AESGCM(self.derive("sealing"))
        self._digest_key = self.derive("digests")
        self.open_key = lru_cache(maxsize=4096)(self._open_key)

    def derive(self, purpose: str) -> bytes:
        """A 32-byte key for one purpose, the same in every process and after a rotation."""
        return hmac.digest(self._key, purpose.encode(), "sha256")

    def seal(self, secret: bytes, owner: str) -> Sealed:
        """`owner`, usually a DID, must be named again to open it."""
        nonce = os.urandom(_NONCE_BYTES)
        return Sealed(nonce + self._cipher.encrypt(nonce, secret, owner.encode()))

    def open(self, sealed: Sealed, owner: str) -> bytes:
        return self._cipher.decrypt(sealed[:_NONCE_BYTES], sealed[_NONCE_BYTES:], owner.encode())

    def seal_key(self, key: PrivateKey, owner: str) -> Sealed:
        """For a K-256 key, the only kind that this server makes."""
        return self.seal(key.to_bytes(), owner)

    def digest(self, token: str) -> Hashed:
        """For looking a token up. It is keyed, so even a short code cannot be found by trying."""
        return Hashed(hmac.digest(self._digest_key, token.encode(), "sha256").hex())

    def sealed_under(self, master_secret: str) -> Sealed:
        return _master_keyring(master_secret).seal(self._key, KEYRING_STREAM)

    def _open_key(self, sealed: Sealed, owner: str) -> PrivateKey:
        return PrivateKey.from_bytes(self.open(sealed, owner))


def unseal_keyring(data_key: Sealed, master_secret: str) -> Keyring | None:
    """None if the secret is the wrong one."""
    try:
        return Keyring(_master_keyring(master_secret).open(data_key, KEYRING_STREAM))
    except InvalidTag:
        return None


async def open_keyring(database: Database, journal: Journal, secrets: Secrets) -> Keyring:
    """Open the database's keyring, making one if this is its first start."""
    async with holding(database, Lock.KEYRING):
        return await _open(journal, secrets)


async def rotate_master_secret(
    database: Database, journal: Journal, secrets: Secrets, secret: str
) -> None:
    """One at a time: two at once could leave the log under one secret and the file the other."""
    async with holding(database, Lock.KEYRING):
        data_key = (await _open(journal, secrets)).sealed_under(secret)
        in_file = not secrets.is_setting(MASTER_SECRET)
        if in_file:
            # On disk before the log needs it, so that no crash leaves the keys without a secret.
            secrets.store(NEXT_MASTER_SECRET, secret)

        async def decide() -> list[KeyringSealed]:
            return [KeyringSealed(at=journal.clock.now(), actor=OPERATOR, data_key=data_key)]

        await journal.execute(KEYRING_STREAM, decide)
        if in_file:
            _finish_rotation(secrets, secret)


async def _open(journal: Journal, secrets: Secrets) -> Keyring:
    async def current() -> list[KeyringSealed]:
        entries = await journal.log.read_stream_backwards(KEYRING_STREAM, limit=1)
        return [event for event in events_of(entries) if isinstance(event, KeyringSealed)]

    async def create_if_missing() -> list[KeyringSealed]:
        if await current():
            return []
        data_key = Keyring(os.urandom(32)).sealed_under(secrets.find_or_make(MASTER_SECRET))
        return [KeyringSealed(at=journal.clock.now(), data_key=data_key)]

    await journal.execute(KEYRING_STREAM, create_if_missing)
    (sealed,) = await current()
    if (secret := secrets.find(MASTER_SECRET)) is None:
        raise OperatorError(
            f"this database already has a master secret: set {MASTER_SECRET} to it, "
            f"or put its secrets.env back at {secrets.path}"
        )
    following = secrets.find(NEXT_MASTER_SECRET)
    if keyring := unseal_keyring(sealed.data_key, secret):
        return keyring
    if following and (keyring := unseal_keyring(sealed.data_key, following)):
        # A rotation reached the log, but not yet the settings or the file.
        if not secrets.is_setting(MASTER_SECRET):
            _finish_rotation(secrets, following)
        return keyring
    raise OperatorError(f"{MASTER_SECRET} is not the master secret of this database")


def _finish_rotation(secrets: Secrets, secret: str) -> None:
    secrets.store(MASTER_SECRET, secret)
    secrets.store(NEXT_MASTER_SECRET, None)


def _master_keyring(secret: str) -> Keyring:
    if len(secret) < SHORTEST_MASTER_SECRET:
        raise OperatorError(
            f"{MASTER_SECRET} must be at least {SHORTEST_MASTER_SECRET} random characters; "
            "`openssl rand -hex 32` makes one"
        )
    return Keyring(secret.encode(errors="surrogateescape"))
