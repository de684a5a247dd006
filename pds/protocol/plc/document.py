"""The DID document that an operation describes."""

from typing import Any

from pds.protocol.plc.operation import DidData, decode_operation

_CONTEXT = ("https://www.w3.org/ns/did/v1", "https://w3id.org/security/multikey/v1")
# The first characters of a did:key follow from its curve.
_CURVE_CONTEXTS = {
    "did:key:zQ3s": "https://w3id.org/security/suites/secp256k1-2019/v1",
    "did:key:zDna": "https://w3id.org/security/suites/ecdsa-2019/v1",
}


def document_for(did: str, operation: bytes) -> dict[str, Any] | None:
    """None for a tombstone."""
    data = decode_operation(operation).data
    return None if data is None else render_document(did, data)


def render_document(did: str, data: DidData) -> dict[str, Any]:
    keys = data.verification_methods
    curves = dict.fromkeys(_CURVE_CONTEXTS.get(key[:12]) for key in keys.values())
    return {
        "@context": [*_CONTEXT, *filter(None, curves)],
        "id": did,
        "alsoKnownAs": list(data.also_known_as),
        "verificationMethod": [
            {
                "id": f"{did}#{name}",
                "type": "Multikey",
                "controller": did,
                "publicKeyMultibase": key.removeprefix("did:key:"),
            }
            for name, key in keys.items()
        ],
        "service": [
            {"id": f"#{name}", "type": service.type, "serviceEndpoint": service.endpoint}
            for name, service in data.services.items()
        ],
    }
