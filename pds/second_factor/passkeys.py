"""The two WebAuthn ceremonies: what to ask of the browser, and how to check its answer."""

import hashlib
from base64 import urlsafe_b64decode, urlsafe_b64encode
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from ipaddress import ip_address
from typing import Any
from urllib.parse import urlsplit

import msgspec

from pds.errors import Refusal

_TIMEOUT_MS = 300_000
_ALGORITHMS = (-8, -7, -257)  # EdDSA, ES256, RS256


class PasskeyRefused(Refusal):
    def __init__(self, message: str = "That passkey was not accepted") -> None:
        super().__init__("InvalidPasskey", message)


@dataclass(frozen=True, slots=True)
class Credential:
    id: bytes
    public_key: bytes
    sign_count: int


class RelyingParty:
    def __init__(self, public_url: str, name: str) -> None:
        parts = urlsplit(public_url)
        self.id = parts.hostname or ""
        self.origin = f"{parts.scheme}://{parts.netloc}"
        self.name = name

    @property
    def usable(self) -> bool:
        """Browsers offer passkeys only to a named host, over HTTPS or on localhost."""
        try:
            ip_address(self.id)
        except ValueError:
            return self.origin.startswith("https:") or self.id.split(".")[-1] == "localhost"
        return False

    def creation_options(
        self, challenge: bytes, *, did: str, handle: str, known: Iterable[bytes]
    ) -> dict[str, Any]:
        # Hashed because a did:web can be longer than the 64 bytes allowed.
        user_id = hashlib.sha256(did.encode()).digest()
        return {
            "challenge": to_text(challenge),
            "rp": {"id": self.id, "name": self.name},
            "user": {"id": to_text(user_id), "name": handle, "displayName": handle},
            "pubKeyCredParams": [{"type": "public-key", "alg": alg} for alg in _ALGORITHMS],
            "authenticatorSelection": {"residentKey": "preferred", "userVerification": "preferred"},
            "excludeCredentials": _descriptors(known),
            "attestation": "none",
            "timeout": _TIMEOUT_MS,
        }

    def request_options(
        self, challenge: bytes, *, known: Iterable[bytes] = (), alone: bool
    ) -> dict[str, Any]:
        """A passkey used `alone` must be both factors, so it has to ask for a PIN or a finger."""
        return {
            "challenge": to_text(challenge),
            "rpId": self.id,
            "allowCredentials": _descriptors(known),
            "userVerification": "required" if alone else "preferred",
            "timeout": _TIMEOUT_MS,
        }

    def check_creation(self, answer: str, challenge: bytes) -> Credential:
        import webauthn  # Slow to import, and rarely needed.

        with _refusing_bad_answers():
            made = webauthn.verify_registration_response(
                credential=answer,
                expected_challenge=challenge,
                expected_rp_id=self.id,
                expected_origin=self.origin,
            )
        if not 0 < len(made.credential_id) < 1024:
            raise PasskeyRefused
        return Credential(made.credential_id, made.credential_public_key, made.sign_count)

    def check_use(self, answer: str, challenge: bytes, known: Credential, *, alone: bool) -> int:
        """Returns the new signature count."""
        import webauthn

        with _refusing_bad_answers():
            return webauthn.verify_authentication_response(
                credential=answer,
                expected_challenge=challenge,
                expected_rp_id=self.id,
                expected_origin=self.origin,
                credential_public_key=known.public_key,
                credential_current_sign_count=known.sign_count,
                require_user_verification=alone,
            ).new_sign_count


def credential_id(answer: str) -> bytes:
    """Which passkey the browser claims to have used."""
    with _refusing_bad_answers():
        return urlsafe_b64decode(msgspec.json.decode(answer)["rawId"] + "==")


def to_text(data: bytes) -> str:
    return urlsafe_b64encode(data).decode().rstrip("=")


def _descriptors(ids: Iterable[bytes]) -> list[dict[str, str]]:
    return [{"type": "public-key", "id": to_text(known)} for known in ids]


@contextmanager
def _refusing_bad_answers() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # On malformed input the library lets its parsers' errors through.
        raise PasskeyRefused from error
