"""Reading a DID document: https://atproto.com/specs/did#did-documents

Anyone can publish one, so a part that is malformed reads as absent.
"""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

from pds.protocol.errors import ProtocolError
from pds.protocol.keys import Curve, PublicKey
from pds.protocol.syntax import Did, Handle, parse_handle

SIGNING_KEY_ID = "atproto"
PDS_SERVICE_ID = "atproto_pds"
PDS_SERVICE_TYPE = "AtprotoPersonalDataServer"

_LEGACY_KEY_TYPES: dict[str, Curve] = {
    "EcdsaSecp256k1VerificationKey2019": "k256",
    "EcdsaSecp256r1VerificationKey2019": "p256",
}


@dataclass(frozen=True, slots=True)
class DidDocument:
    did: Did
    json: dict[str, Any]

    @property
    def handle(self) -> Handle | None:
        """The handle that the document claims. It counts only if it resolves back to the DID."""
        for alias in self._list("alsoKnownAs"):
            if isinstance(alias, str) and alias.startswith("at://"):
                with suppress(ProtocolError):
                    return parse_handle(alias.removeprefix("at://"))
        return None

    @property
    def signing_key(self) -> PublicKey | None:
        return self.key(SIGNING_KEY_ID)

    @property
    def pds_endpoint(self) -> str | None:
        return self.service_endpoint(PDS_SERVICE_ID, PDS_SERVICE_TYPE)

    def key(self, key_id: str) -> PublicKey | None:
        method = self._find("verificationMethod", key_id)
        key_type, text = method.get("type"), method.get("publicKeyMultibase")
        if not isinstance(key_type, str) or not isinstance(text, str):
            return None
        try:
            if key_type in _LEGACY_KEY_TYPES:
                return PublicKey.from_legacy_multibase(text, _LEGACY_KEY_TYPES[key_type])
            return PublicKey.from_multikey(text) if key_type == "Multikey" else None
        except ProtocolError:
            return None

    def service_endpoint(self, service_id: str, service_type: str | None = None) -> str | None:
        """The service's HTTP or HTTPS URL, without a final slash."""
        service = self._find("service", service_id)
        endpoint = service.get("serviceEndpoint")
        if service_type is not None and service.get("type") != service_type:
            return None
        return endpoint.rstrip("/") if isinstance(endpoint, str) and _is_url(endpoint) else None

    def _find(self, field: str, item_id: str) -> dict[str, Any]:
        fragment = "#" + item_id.removeprefix("#")
        for item in self._list(field):
            if isinstance(item, dict) and item.get("id") in (fragment, self.did + fragment):
                return item
        return {}

    def _list(self, field: str) -> list[Any]:
        items = self.json.get(field)
        return items if isinstance(items, list) else []


def parse_did_document(did: str, value: object) -> DidDocument:
    """Read decoded JSON that was served as the document of `did`."""
    if not isinstance(value, dict) or value.get("id") != did:
        raise ProtocolError(f"Not the DID document of {did}")
    return DidDocument(Did(did), value)


def same_endpoint(named: str | None, url: str) -> bool:
    return named is not None and named.rstrip("/").lower() == url.rstrip("/").lower()


def _is_url(text: str) -> bool:
    try:
        parts = urlsplit(text)
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False
