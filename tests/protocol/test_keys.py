import base64

import base58
import pytest

from pds.protocol import cbor
from pds.protocol.cid import Link
from pds.protocol.commit import parse_commit, sign_commit, verify_commit
from pds.protocol.errors import ProtocolError
from pds.protocol.keys import PrivateKey, PublicKey
from pds.protocol.mst import EMPTY_ROOT
from tests.support.vectors import vector_json

CURVES = {"ES256": "p256", "ES256K": "k256"}
DID, REV = "did:web:example.com", "3jzfcijpj2z2a"


def test_signature_vectors():
    for case in vector_json("atproto/crypto/signature-fixtures.json"):
        key = PublicKey.from_did_key(case["publicKeyDid"])
        message = base64.b64decode(case["messageBase64"] + "==")
        signature = base64.b64decode(case["signatureBase64"] + "==")
        assert key.jwt_algorithm == case["algorithm"]
        assert key == PublicKey.from_legacy_multibase(
            case["publicKeyMultibase"], CURVES[case["algorithm"]]
        )
        assert key.verify(message, signature) == case["validSignature"], case["comment"]
        assert key.verify(message, signature, allow_high_s=True) == (
            "der-encoded" not in case["tags"]
        )


def test_did_key_vectors():
    for case in vector_json("atproto/crypto/w3c_didkey_K256.json"):
        key = PrivateKey.from_bytes(bytes.fromhex(case["privateKeyBytesHex"]))
        assert key.public_key.did_key == case["publicDidKey"]
    for case in vector_json("atproto/crypto/w3c_didkey_P256.json"):
        key = PrivateKey.from_bytes(base58.b58decode(case["privateKeyBytesBase58"]), "p256")
        assert key.public_key.did_key == case["publicDidKey"]


@pytest.mark.parametrize("curve", ["k256", "p256"])
def test_signatures_are_low_s_and_bound_to_key_and_message(curve):
    key = PrivateKey.generate(curve)
    public = PublicKey.from_did_key(PrivateKey.from_bytes(key.to_bytes(), curve).public_key.did_key)
    assert all(public.verify(bytes(size), key.sign(bytes(size))) for size in range(30))
    assert not public.verify(b"other", key.sign(b"message"))
    assert not public.verify(b"message", PrivateKey.generate(curve).sign(b"message"))
    assert not any(public.verify(b"message", junk) for junk in (b"", bytes(64), b"\xff" * 64))
    assert key.to_bytes().hex() not in repr(key)


@pytest.mark.parametrize(
    "text",
    [
        "did:key:",
        "did:key:z0OIl",
        "did:key:z" + base58.b58encode(b"\xed\x01" + bytes(32)).decode(),
        "did:key:z" + base58.b58encode(b"\xe7\x01\x02" + b"\xff" * 32).decode(),
        "did:key:z" + base58.b58encode(b"\x80\x24\x02" + b"\xff" * 32).decode(),
        DID,
        None,
    ],
)
def test_unusable_public_keys_are_refused(text):
    with pytest.raises(ProtocolError):
        PublicKey.from_did_key(text)


@pytest.mark.parametrize("raw", [b"", b"short", bytes(32), b"\xff" * 32])
def test_unusable_private_keys_are_refused(raw):
    with pytest.raises(ProtocolError):
        PrivateKey.from_bytes(raw)


def test_a_commit_is_canonical_and_verifies_only_as_signed():
    key = PrivateKey.generate()
    block = sign_commit(DID, REV, EMPTY_ROOT, key)
    commit = parse_commit(block)
    fields = {"did": DID, "rev": REV, "data": Link(EMPTY_ROOT), "prev": None, "version": 3}
    assert (commit.did, commit.rev, commit.data) == (DID, REV, EMPTY_ROOT)
    assert block == cbor.encode({**fields, "sig": commit.sig})
    assert verify_commit(block, key.public_key)
    assert not verify_commit(block, PrivateKey.generate().public_key)
    assert not verify_commit(block.replace(b"example", b"exemple"), key.public_key)


@pytest.mark.parametrize(
    "change",
    [{"version": 2}, {"did": "alice"}, {"rev": "now"}, {"data": b""}, {"sig": None}, {"prev": 1}],
)
def test_malformed_commits_are_refused(change):
    fields = cbor.decode(sign_commit(DID, REV, EMPTY_ROOT, PrivateKey.generate()))
    with pytest.raises(ProtocolError):
        parse_commit(cbor.encode(fields | change))
