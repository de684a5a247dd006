"""State that a form carries from one step to the next, sealed so that nothing need be stored."""

import secrets
from base64 import urlsafe_b64decode
from datetime import datetime, timedelta

import msgspec
from cryptography.exceptions import InvalidTag

from pds.clock import Clock
from pds.errors import Refusal
from pds.keyring import Keyring
from pds.second_factor.passkeys import to_text
from pds.second_factor.service import Challenge
from schema.events.base import Sealed

LIFETIME = timedelta(minutes=20)


class TicketExpired(Refusal):
    def __init__(self) -> None:
        super().__init__("ExpiredTicket", "That took too long. Please try again.")


class Tickets:
    def __init__(self, keyring: Keyring, clock: Clock) -> None:
        self._keyring = Keyring(keyring.derive("page tickets"))
        self._clock = clock

    def issue(self, purpose: str, content: str) -> str:
        packed = msgspec.msgpack.encode((content, self._clock.now()))
        return to_text(self._keyring.seal(packed, purpose))

    def read(self, purpose: str, ticket: str) -> str:
        return self._open(purpose, ticket)[0]

    def new_challenge(self, purpose: str) -> tuple[bytes, str]:
        """Bytes for a passkey to sign, and the ticket that brings them back."""
        challenge = secrets.token_bytes(32)
        return challenge, self.issue(purpose, challenge.hex())

    def read_challenge(self, purpose: str, ticket: str) -> Challenge:
        content, made_at = self._open(purpose, ticket)
        return Challenge(bytes.fromhex(content), made_at)

    def _open(self, purpose: str, ticket: str) -> tuple[str, datetime]:
        try:
            packed = self._keyring.open(Sealed(urlsafe_b64decode(ticket + "==")), purpose)
        except (ValueError, InvalidTag):
            raise TicketExpired from None
        content, made_at = msgspec.msgpack.decode(packed, type=tuple[str, datetime])
        if self._clock.now() > made_at + LIFETIME:
            raise TicketExpired
        return content, made_at
