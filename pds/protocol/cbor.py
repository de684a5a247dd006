"""DAG-CBOR: one encoding for each value (https://atproto.com/specs/data-model).

cbor2 does the work for our own data. It accepts much that DAG-CBOR forbids and acts on dozens
of foreign tags, so other people's bytes go through the strict reader below.
"""

import math
import struct
from typing import Any

import cbor2

from pds.protocol.cid import Cid, Link, cid_from_bytes
from pds.protocol.errors import ProtocolError

MAX_DEPTH = 128

UNSIGNED, NEGATIVE, BYTES, TEXT, ARRAY, MAP, TAG, SIMPLE = range(8)
LINK_TAG = 42
# The tag, a 37-byte string and the zero that starts it: what precedes a 36-byte CID.
LINK_HEAD = b"\xd8\x2a\x58\x25\x00"
NULL = b"\xf6"

_CONSTANTS = {0xF4: False, 0xF5: True, 0xF6: None}
_FLOAT_64 = 0xFB
# For each long form of a head: how many bytes follow, and the least number that needs them.
_LONG_HEADS = {24: (1, 24), 25: (2, 1 << 8), 26: (4, 1 << 16), 27: (8, 1 << 32)}


def encode_head(major: int, number: int) -> bytes:
    """The start of an item, for code that joins the bytes of a fixed shape itself."""
    if number < 24:
        return bytes((major << 5 | number,))
    for marker, (size, _) in _LONG_HEADS.items():
        if number < 1 << 8 * size:
            return bytes((major << 5 | marker,)) + number.to_bytes(size)
    raise ProtocolError("An integer does not fit in 64 bits")


def _encode_link(encoder: cbor2.CBOREncoder, value: object) -> None:
    if not isinstance(value, Link):
        raise ProtocolError(f"The data model has no {type(value).__name__}")
    encoder.write(b"\xd8\x2a" + encode_head(BYTES, len(value.cid) + 1) + b"\x00" + value.cid)


def encode(value: Any) -> bytes:
    """Encode a data-model value: one that we built, or that `from_json` or `decode` checked."""
    try:
        return cbor2.dumps(value, canonical=True, default=_encode_link)
    except (cbor2.CBOREncodeError, UnicodeEncodeError) as error:
        raise ProtocolError(f"A value cannot be encoded as CBOR: {ascii(error)[:100]}") from None


def _decode_link(tag: cbor2.CBORTag, _immutable: bool) -> Link:
    return Link(Cid(tag.value[1:]))


def decode_trusted(data: bytes) -> Any:
    """Decode bytes that we encoded or have already checked."""
    return cbor2.loads(data, tag_hook=_decode_link)


def decode(data: bytes, *, legacy: bool = False) -> Any:
    """Decode exactly one value, refusing anything but its canonical encoding.

    `legacy` admits what other servers have let into records: floats, version 0 CIDs and map keys
    out of order. Such a value does not encode back to the same bytes.
    """
    value, rest = decode_first(data, legacy=legacy)
    if rest:
        raise ProtocolError("Invalid CBOR: bytes follow the value")
    return value


def decode_first(data: bytes, *, legacy: bool = False) -> tuple[Any, bytes]:
    """Decode the first of several values, as in a firehose frame, and return the rest."""
    try:
        value, end = _read(bytes(data), 0, MAX_DEPTH, legacy)
    except (IndexError, struct.error):
        raise ProtocolError("Invalid CBOR: it is cut short") from None
    except UnicodeDecodeError:
        raise ProtocolError("Invalid CBOR: a string is not UTF-8") from None
    return value, data[end:]


def _read(data: bytes, at: int, depth_left: int, legacy: bool) -> tuple[Any, int]:
    """Read the item at an offset. Lengths are never trusted: reading past the end is IndexError."""
    first = data[at]
    at += 1
    major, number = first >> 5, first & 31
    if major == SIMPLE:
        return _read_simple(data, at, first, legacy)
    if number >= 24:
        number, at = _read_long_head(data, at, number)

    if major in (TEXT, BYTES):
        end = at + number
        if end > len(data):
            raise IndexError
        return (data[at:end].decode() if major == TEXT else data[at:end]), end
    if major <= NEGATIVE:
        if number >= 1 << 63:
            raise ProtocolError("Invalid CBOR: an integer does not fit in 64 signed bits")
        return (number if major == UNSIGNED else -1 - number), at
    if major == TAG:
        return _read_link(data, at, number, legacy)

    if not depth_left:
        raise ProtocolError(f"Invalid CBOR: nested more than {MAX_DEPTH} levels deep")
    if major == MAP:
        return _read_map(data, at, number, depth_left - 1, legacy)
    items = []
    for _ in range(number):
        item, at = _read(data, at, depth_left - 1, legacy)
        items.append(item)
    return items, at


def _read_long_head(data: bytes, at: int, marker: int) -> tuple[int, int]:
    if marker not in _LONG_HEADS:
        raise ProtocolError("Invalid CBOR: indefinite lengths are not allowed")
    size, least = _LONG_HEADS[marker]
    if at + size > len(data):
        raise IndexError
    number = int.from_bytes(data[at : at + size])
    if number < least:
        raise ProtocolError("Invalid CBOR: a number is not in its shortest form")
    return number, at + size


def _read_simple(data: bytes, at: int, first: int, legacy: bool) -> tuple[Any, int]:
    if first in _CONSTANTS:
        return _CONSTANTS[first], at
    if legacy and first == _FLOAT_64:
        (number,) = struct.unpack_from(">d", data, at)
        if math.isfinite(number):
            return number, at + 8
    raise ProtocolError("Invalid CBOR: floats and special values are not allowed")


def _read_link(data: bytes, at: int, tag: int, legacy: bool) -> tuple[Link, int]:
    if tag != LINK_TAG or data[at] >> 5 != BYTES:
        raise ProtocolError("Invalid CBOR: the only tag allowed is 42, on a byte string")
    content, at = _read(data, at, 0, legacy)
    if not content.startswith(b"\x00"):
        raise ProtocolError("Invalid CBOR: a link must start with a zero byte")
    return Link(cid_from_bytes(content[1:], allow_version_0=legacy)), at


def _read_map(
    data: bytes, at: int, size: int, depth_left: int, legacy: bool
) -> tuple[dict[str, Any], int]:
    entries: dict[str, Any] = {}
    previous = b""
    for _ in range(size):
        if data[at] >> 5 != TEXT:
            raise ProtocolError("Invalid CBOR: map keys must be strings")
        key, end = _read(data, at, 0, legacy)
        if key in entries:
            raise ProtocolError("Invalid CBOR: a map key is repeated")
        # An encoded key starts with its length, so byte order is the canonical order.
        encoded = data[at:end]
        if encoded < previous and not legacy:
            raise ProtocolError("Invalid CBOR: map keys are out of order")
        previous = encoded
        entries[key], at = _read(data, end, depth_left, legacy)
    return entries, at
