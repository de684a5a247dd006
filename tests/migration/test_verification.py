import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pds.migration.verification import is_signed_by, read_repo_car, verify_contents
from pds.protocol import cbor, mst
from pds.protocol.car import write_car
from pds.protocol.cid import cid_for_cbor, cid_for_raw, format_cid
from pds.protocol.commit import sign_commit
from pds.protocol.data import record_to_json
from pds.protocol.errors import ProtocolError
from pds.protocol.keys import PrivateKey
from pds.protocol.mst.node import encode_node
from tests.migration.repos import REV, notes, repo_blocks, repo_car

DID, KEY = "did:web:alice.example.com", PrivateKey.generate()
RECORDS = notes(40)
ROOT, BLOCKS = repo_blocks(DID, KEY, RECORDS)
CAR = write_car(ROOT, BLOCKS.items())
LARGE = cbor.encode({"a": bytes(50_000)})

fuzz = settings(max_examples=150, deadline=None, derandomize=True)


def verify(data, stored=None, limit=10**6):
    car = read_repo_car([data], DID)
    if not is_signed_by(car, [KEY.public_key]):
        raise ProtocolError("bad signature")
    return verify_contents(car, stored or {}, limit)


@settings(fuzz, max_examples=20)
@given(st.permutations(list(BLOCKS.items())))
def test_any_order_works_and_strays_are_dropped(blocks):
    stray = cbor.encode({"not": "in the tree"})
    contents = verify(write_car(ROOT, [*blocks, blocks[0], (cid_for_cbor(stray), stray)]))
    assert list(contents.records) == list(RECORDS)
    kept = contents.nodes | {record.cid: record.block for record in contents.records.values()}
    assert kept == {cid: block for cid, block in BLOCKS.items() if cid != ROOT}


def test_an_empty_repository():
    assert verify(repo_car(DID, KEY, {})).nodes == {mst.EMPTY_ROOT: mst.EMPTY_NODE}


def test_a_diff_needs_the_blocks_that_it_builds_on():
    root, blocks = repo_blocks(DID, KEY, notes(41))
    diff = write_car(root, [item for item in blocks.items() if item[0] not in BLOCKS])
    assert len(verify(diff, BLOCKS).records) == 41
    with pytest.raises(ProtocolError, match="lacks the"):
        verify(diff)


def test_every_block_is_needed():
    for absent in BLOCKS:
        with pytest.raises(ProtocolError, match="The CAR file lacks"):
            verify(write_car(ROOT, [item for item in BLOCKS.items() if item[0] != absent]))


def test_old_records_keep_their_bytes_and_their_blobs():
    blob = cid_for_raw(b"a picture")
    legacy = cbor.encode({"avatar": {"cid": format_cid(blob), "mimeType": "image/png"}})
    unsorted_with_a_float = b"\xa2\x61b\xfb\x3f\xf8\0\0\0\0\0\0\x61a\x01"
    contents = verify(repo_car(DID, KEY, {"a.b.c/1": legacy, "a.b.c/2": unsorted_with_a_float}))
    assert contents.records["a.b.c/2"].block == unsorted_with_a_float
    assert [ref.cid for ref in contents.records["a.b.c/1"].blobs] == [blob]


def misshapen():
    record = cbor.encode({})
    keys = sorted(RECORDS)  # All in one node, whatever their layers.
    node = encode_node(keys, [cid_for_cbor(record)] * len(keys), [None] * (len(keys) + 1))
    blocks = [sign_commit(DID, REV, cid_for_cbor(node), KEY), node, record]
    return write_car(cid_for_cbor(blocks[0]), [(cid_for_cbor(block), block) for block in blocks])


@pytest.mark.parametrize(
    ("complaint", "data"),
    [
        ("repository of did:web:bob", repo_car("did:web:bob.example.com", KEY, RECORDS)),
        ("bad signature", repo_car(DID, PrivateKey.generate(), RECORDS)),
        ("one root", write_car(None, BLOCKS.items())),
        ("cut short", CAR[:-1]),
        ("does not match its hash", CAR[:-1] + b"!"),
        ("wrong layer", misshapen()),
        ("record a.b.c/1", repo_car(DID, KEY, {"a.b.c/1": [1]})),
        ("record a.b.c/1", repo_car(DID, KEY, {"a.b.c/1": b"\xa1\x61a" * 5000 + b"\1"})),
        ("larger than the limit", repo_car(DID, KEY, dict.fromkeys(RECORDS, LARGE))),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(complaint, data):
    with pytest.raises(ProtocolError, match=complaint):
        verify(data)


@fuzz
@given(st.integers(0, len(CAR) - 1), st.integers(0, 50), st.binary(max_size=4))
def test_damage_is_refused_or_changes_nothing(at, removed, inserted):
    try:
        contents = verify(CAR[:at] + inserted + CAR[at + removed :])
    except ProtocolError:
        return
    assert contents == verify(CAR)


@fuzz
@given(
    st.sampled_from([b"", b"\x1b", b"\x3b", b"\xfb", b"\xd8\x2a", b"\x68"]), st.binary(max_size=9)
)
def test_a_signed_record_is_refused_or_can_be_served(head, rest):
    block = b"\xa1\x68mimeType" + head + rest
    try:
        verify(repo_car(DID, KEY, {"a.b.c/1": block}))
    except ProtocolError:
        return
    assert record_to_json(block).startswith(b'{"mimeType":')
