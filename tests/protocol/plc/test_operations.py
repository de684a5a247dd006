from datetime import UTC, datetime

import pytest
from msgspec.structs import replace

from pds.protocol import plc
from pds.protocol.did_document import parse_did_document
from pds.protocol.errors import ProtocolError
from pds.protocol.keys import PrivateKey

KEY = PrivateKey.generate()
DID_KEY = KEY.public_key.did_key
ED25519 = "did:key:z6MkpTHR8VNsBxYAAWHut2Geadd9jSwuBV8xRoAnwWsdvktH"
DATA = plc.DidData.for_account(
    signing_key=DID_KEY, rotation_keys=[DID_KEY], handle="alice.test", endpoint="https://pds.test"
)
GENESIS = plc.sign_operation(DATA, prev=None, signer=KEY)
NOW = datetime(2026, 1, 1, tzinfo=UTC)


def signed(**changes):
    return plc.sign_operation(replace(DATA, **changes), prev=None, signer=KEY)


@pytest.mark.parametrize("curve", ["k256", "p256"])
def test_a_genesis_operation_proves_its_did_and_describes_its_account(curve):
    key = PrivateKey.generate(curve)
    did_key = key.public_key.did_key
    block = plc.sign_genesis(
        signing_key=did_key,
        rotation_keys=[DID_KEY, did_key, DID_KEY],
        handle="alice.test",
        endpoint="https://pds.test",
        signer=key,
    )
    did, operation = plc.did_for_genesis(block), plc.decode_operation(block)

    assert plc.check_next(did, [], operation, NOW) == []
    assert operation.data.rotation_keys == (DID_KEY, did_key)
    document = parse_did_document(did, plc.document_for(did, block))
    assert document.signing_key.did_key == did_key
    assert (document.handle, document.pds_endpoint) == ("alice.test", "https://pds.test")
    assert len(document.json["@context"]) == 3


def test_a_genesis_operation_cannot_claim_another_did():
    with pytest.raises(ProtocolError, match="belongs to"):
        plc.check_next("did:plc:" + "a" * 24, [], GENESIS, NOW)


def test_a_tombstone_has_no_document():
    tombstone = plc.sign_tombstone(prev=GENESIS.cid, signer=KEY)
    assert plc.document_for(plc.did_for_genesis(GENESIS.block), tombstone.block) is None


@pytest.mark.parametrize(
    "value",
    [
        None,
        [],
        {},
        GENESIS.to_json() | {"type": "other"},
        GENESIS.to_json() | {"extra": 1},
        GENESIS.to_json() | {"rotationKeys": DID_KEY},
        GENESIS.to_json() | {"alsoKnownAs": ["\ud800"]},
        GENESIS.to_json() | {"services": {"a": {"type": "T"}}},
        {name: field for name, field in GENESIS.to_json().items() if name != "prev"},
        {"type": "plc_tombstone", "prev": None, "sig": GENESIS.sig},
    ],
)
def test_a_misshapen_operation_is_refused(value):
    with pytest.raises(ProtocolError):
        plc.parse_operation(value)


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"rotation_keys": (DID_KEY,) * 11}, "rotationKeys"),
        ({"rotation_keys": (ED25519,)}, "K-256 or P-256"),
        ({"verification_methods": {"atproto": "did:key:0"}}, "not a did:key"),
        ({"verification_methods": {"k" * 33: DID_KEY}}, "too long"),
        ({"also_known_as": ("at://a.test",) * 2}, "repeated"),
        ({"also_known_as": tuple(f"at://a{n}.test" for n in range(11))}, "alsoKnownAs"),
        ({"services": {str(n): plc.Service("T", "e" * 500) for n in range(9)}}, "4000 bytes"),
    ],
)
def test_a_directory_refuses_an_operation_past_its_limits(changes, complaint):
    with pytest.raises(ProtocolError, match=complaint):
        plc.check_acceptable(signed(**changes))


@pytest.mark.parametrize("count", [0, 6, 10])
def test_we_accept_key_counts_that_we_would_not_send(count):
    operation = signed(rotation_keys=(DID_KEY,) * count, verification_methods={"x": ED25519})
    plc.check_acceptable(operation)
    with pytest.raises(ProtocolError, match="rotationKeys"):
        plc.check_sendable(operation)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ((), ("at://new.test",)),
        (("https://a.test",), ("at://new.test", "https://a.test")),
        (("x:y", "at://old.test", "at://b.test"), ("x:y", "at://new.test", "at://b.test")),
        (("at://old.test", "at://new.test"), ("at://new.test",)),
    ],
)
def test_a_rename_keeps_other_aliases(before, after):
    assert replace(DATA, also_known_as=before).with_handle("new.test").also_known_as == after
