"""Password rules and scrypt hashing, kept off the event loop.

We write `scrypt:v1:N:r:p:<salt>:<hash>` (base64), and also read the reference's `<salt>:<hex>`.
"""

import base64
import hashlib
import hmac
import secrets
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import trio

from pds.errors import Overloaded, Refusal

MIN_PASSWORD_LENGTH = 8
MAX_PASSWORD_LENGTH = 256
MAX_LOGIN_PASSWORD_LENGTH = 512  # The reference once accepted passwords this long.

_REFERENCE_COST = 2**14
_HASH_BYTES = 64
_MAX_MEMORY = 2**30

T = TypeVar("T")


def check_new_password(password: str) -> None:
    if not MIN_PASSWORD_LENGTH <= len(password) <= MAX_PASSWORD_LENGTH:
        raise Refusal(
            "InvalidPassword",
            f"Password must be {MIN_PASSWORD_LENGTH} to {MAX_PASSWORD_LENGTH} characters long",
        )


@dataclass(frozen=True, slots=True)
class _Recipe:
    """Everything but the password that goes into a hash."""

    salt: bytes
    cost: int
    block_size: int = 8
    parallelism: int = 1
    normalises: bool = True

    def derive(self, password: str) -> bytes:
        # Keyboards disagree on whether "é" is one code point or two.
        text = unicodedata.normalize("NFC", password) if self.normalises else password
        return hashlib.scrypt(
            text.encode("utf-8", "surrogatepass"),
            salt=self.salt,
            n=self.cost,
            r=self.block_size,
            p=self.parallelism,
            maxmem=_MAX_MEMORY,
            dklen=_HASH_BYTES,
        )


def _parse(stored: str) -> tuple[_Recipe, bytes] | None:
    try:
        match stored.split(":"):
            case ["scrypt", "v1", cost, block_size, parallelism, salt, digest]:
                recipe = _Recipe(
                    base64.b64decode(salt), int(cost), int(block_size), int(parallelism)
                )
                return recipe, base64.b64decode(digest)
            case [salt, digest]:
                recipe = _Recipe(salt.encode(), _REFERENCE_COST, normalises=False)
                return recipe, bytes.fromhex(digest)
            case _:
                return None
    except ValueError:
        return None


class PasswordHasher:
    """Runs scrypt on a few threads, and sheds load rather than queue without end."""

    def __init__(self, cost: int = 2**15, *, threads: int = 2, max_waiting: int = 256) -> None:
        self._cost = cost
        self._threads = trio.CapacityLimiter(threads)
        self._capacity = threads + max_waiting
        self._admitted = 0

    async def hash(self, password: str, *, salt: bytes | None = None) -> str:
        """Give `salt` only for random passwords that `match` must test together."""
        recipe = _Recipe(salt or secrets.token_bytes(16), self._cost)
        digest = await self._run(lambda: recipe.derive(password))
        encoded = (base64.b64encode(part).decode() for part in (recipe.salt, digest))
        parameters = f"{recipe.cost}:{recipe.block_size}:{recipe.parallelism}"
        return ":".join(("scrypt:v1", parameters, *encoded))

    async def verify(self, password: str, stored: str | None) -> bool:
        """Takes as long without a stored hash, so that timing reveals no account."""
        return await self.match(password, [stored] if stored else []) is not None

    async def match(self, password: str, stored: Sequence[str]) -> int | None:
        """The index of the hash that fits. Hashes with one salt cost one derivation in all."""
        return await self._run(lambda: self._match(password, stored))

    def _match(self, password: str, stored: Sequence[str]) -> int | None:
        derived: dict[_Recipe, bytes] = {}
        for index, parsed in enumerate(map(_parse, stored)):
            if parsed is None:
                continue
            recipe, expected = parsed
            if recipe not in derived:
                derived[recipe] = recipe.derive(password)
            if hmac.compare_digest(derived[recipe], expected):
                return index
        # A miss on a cheaper hash, or on none, is topped up to the work of one of ours.
        shortfall = self._cost - sum(recipe.cost for recipe in derived)
        if shortfall > 1:
            _Recipe(b"no such account", 1 << (shortfall.bit_length() - 1)).derive(password)
        return None

    async def _run(self, work: Callable[[], T]) -> T:
        if self._admitted >= self._capacity:
            raise Overloaded()
        self._admitted += 1
        try:
            return await trio.to_thread.run_sync(work, limiter=self._threads)
        finally:
            self._admitted -= 1
