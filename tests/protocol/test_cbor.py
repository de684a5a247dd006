import struct
from random import Random

import pytest
from hypothesis import given

from pds.protocol import cbor
from pds.protocol.cid import Link, cid_for_cbor
from pds.protocol.errors import ProtocolError
from tests.protocol.strategies import damage, seeded, values

REFUSED = {
    "nothing": ("", "cut short"),
    "trailing bytes": ("0101", "follow"),
    "padded integer": ("1817", "shortest"),
    "padded length": ("79000161", "shortest"),
    "integer over 64 signed bits": ("1b8000000000000000", "64"),
    "big number": ("c24101", "tag"),
    "date": ("c11a514b67b0", "tag"),
    "shared reference": ("d81c81d81d00", "tag"),
    "indefinite array": ("9f01ff", "indefinite"),
    "indefinite string": ("7f6161ff", "indefinite"),
    "undefined": ("f7", "special"),
    "half float": ("f93e00", "float"),
    "not a number": ("fb7ff8000000000000", "float"),
    "repeated key": ("a2616101616102", "repeated"),
    "integer key": ("a10101", "strings"),
    "invalid UTF-8": ("61ff", "UTF-8"),
    "lone surrogate": ("63eda080", "UTF-8"),
    "link to text": ("d82a6161", "tag"),
    "link without its zero": ("d82a4401550000", "zero"),
    "link with a short digest": ("d82a460001711220ff", "length"),
    "huge string": ("7bffffffffffffffff61", "cut short"),
    "huge array": ("9bffffffffffffffff01", "cut short"),
    "huge map": ("bbffffffffffffffff", "cut short"),
    "deep arrays": ("81" * 100_000, "nested"),
    "deep maps": ("a16161" * 100_000, "nested"),
    "deep tags": ("d82a" * 100_000, "tag"),
}


@pytest.mark.parametrize("legacy", [False, True])
@pytest.mark.parametrize("case", REFUSED)
def test_what_dag_cbor_forbids_is_refused_with_its_cause(case, legacy):
    data, cause = REFUSED[case]
    with pytest.raises(ProtocolError, match=cause):
        cbor.decode(bytes.fromhex(data), legacy=legacy)


@pytest.mark.parametrize(
    ("data", "value"),
    [
        (b"\xfb" + struct.pack(">d", 1.5), 1.5),
        (b"\xa2\x62aa\x01\x61b\x02", {"aa": 1, "b": 2}),
        (b"\xd8\x2a\x58\x23\x00\x12\x20" + bytes(32), Link(b"\x12\x20" + bytes(32))),
    ],
)
def test_habits_of_other_servers_pass_only_as_legacy(data, value):
    assert cbor.decode(data, legacy=True) == cbor.decode_trusted(data) == value
    with pytest.raises(ProtocolError):
        cbor.decode(data)


@seeded
@given(values)
def test_values_come_back_from_both_decoders(value):
    data = cbor.encode(value)
    assert cbor.decode(data) == cbor.decode_trusted(data) == value
    assert cbor.decode_first(data + b"rest") == (value, b"rest")


@pytest.mark.parametrize("number", [0, 23, 24, 255, 256, 65_535, 65_536, 2**32 - 1, 2**32])
def test_heads_take_their_shortest_form(number):
    assert cbor.encode_head(cbor.UNSIGNED, number) == cbor.encode(number)


def test_damaged_input_is_refused_or_is_the_one_encoding_of_its_value():
    random = Random(1)
    original = cbor.encode(
        {"a": [1, -300, None, True], "bb": {"é": b"xy", "": 2**40}, "c": Link(cid_for_cbor(b""))}
    )
    survivors = 0
    for _ in range(10_000):
        data = damage(original, random)
        try:
            value = cbor.decode(data)
        except ProtocolError:
            continue
        survivors += 1
        assert cbor.encode(value) == data
    assert 0 < survivors < 5_000


@pytest.mark.parametrize("value", [object(), "\ud800", {"\ud800": 1}], ids=type)
def test_a_value_outside_the_model_is_not_encoded(value):
    with pytest.raises(ProtocolError):
        cbor.encode(value)
