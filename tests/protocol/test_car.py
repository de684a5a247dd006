from random import Random

import pytest

from pds.protocol import cbor
from pds.protocol.car import MAX_BLOCK_BYTES, CarReader, car_block, car_header, read_car, write_car
from pds.protocol.cid import Link, cid_for_cbor, cid_for_raw
from pds.protocol.errors import ProtocolError
from pds.protocol.varint import encode_varint
from tests.protocol.strategies import damage

BLOCKS = {cid_for_cbor(block): block for block in (b"\xa0", cbor.encode("x" * 200))}
BLOCKS[cid_for_raw(b"")] = b""
ROOT = next(iter(BLOCKS))
CAR = write_car(ROOT, BLOCKS.items())


def with_header(value):
    header = cbor.encode(value)
    return encode_varint(len(header)) + header


def test_what_is_written_is_read_back():
    assert read_car(CAR) == ([ROOT], BLOCKS)
    assert car_header(ROOT) + b"".join(car_block(*item) for item in BLOCKS.items()) == CAR
    assert car_header(ROOT) == with_header({"version": 1, "roots": [Link(ROOT)]})
    assert read_car(car_header(None)) == ([], {})


@pytest.mark.parametrize("size", [1, 2, 37, 100])
def test_chunks_may_end_anywhere(size):
    reader = CarReader()
    blocks = [item for at in range(0, len(CAR), size) for item in reader.feed(CAR[at : at + size])]
    reader.finish()
    assert (reader.roots, blocks) == ([ROOT], list(BLOCKS.items()))


def test_a_file_cut_anywhere_but_between_blocks_is_refused():
    items = list(BLOCKS.items())
    boundaries = {len(write_car(ROOT, items[:count])) for count in range(len(items))}
    for length in set(range(len(CAR))) - boundaries:
        with pytest.raises(ProtocolError, match=r"cut short|empty"):
            read_car(CAR[:length])


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (with_header({"version": 2}), "version 1"),
        (with_header([1]), "version 1"),
        (with_header({"version": 1, "roots": ["text"]}), "roots"),
        (b"\x00", "Not a CAR"),
        (b"\xff" * 20, "varint"),
        (encode_varint(2**60), "header is too long"),
        (car_header(ROOT) + encode_varint(MAX_BLOCK_BYTES + 100), "larger"),
        (car_header(ROOT) + b"\x00", "CID"),
        (car_header(ROOT) + car_block(ROOT, b"other"), "hash"),
        (car_header(ROOT) + car_block(b"\x01\x71\x00\x20" + bytes(32), b""), "SHA-256"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_without_waiting_for_more(data, cause):
    with pytest.raises(ProtocolError, match=cause):
        CarReader().feed(data)


def test_damage_never_yields_a_wrong_block():
    random = Random(1)
    for _ in range(3_000):
        try:
            _, blocks = read_car(damage(CAR, random))
        except ProtocolError:
            continue
        assert all(
            cid in (cid_for_cbor(block), cid_for_raw(block)) for cid, block in blocks.items()
        )
