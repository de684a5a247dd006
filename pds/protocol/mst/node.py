"""One node of the tree and its bytes.

The block is {"e": [{"k": key suffix, "p": shared prefix length, "t": right subtree, "v": value}],
"l": leftmost subtree}. That shape is fixed, so it is written and read without a CBOR library.
"""

import re
from collections.abc import Sequence
from functools import lru_cache
from hashlib import sha256

import msgspec

from pds.protocol.cbor import ARRAY, BYTES, LINK_HEAD, NULL, UNSIGNED, encode_head
from pds.protocol.cid import CID_LENGTH, Cid, cid_for_cbor
from pds.protocol.errors import ProtocolError
from pds.protocol.syntax import quote

MAX_KEY_LENGTH = 1024

_KEY = re.compile(r"[a-zA-Z0-9_~.:-]+/[a-zA-Z0-9_~.:-]+")
_ENTRY = re.compile(
    rb"\xa4\x61k(?:[\x41-\x57]|\x58.|\x59..)([a-zA-Z0-9_~.:/-]+)"
    rb"\x61p(?:([\x00-\x17])|\x18(.)|\x19(..))"
    rb"\x61t(?:\xf6|%(link)b(.{36}))"
    rb"\x61v%(link)b(.{36})" % {b"link": re.escape(LINK_HEAD)},
    re.DOTALL,
)
_VALUE_HEAD = b"\x61v" + LINK_HEAD
_NO_SUBTREE_THEN_VALUE_HEAD = NULL + _VALUE_HEAD
_LEFT_HEAD = b"\x61l" + LINK_HEAD
_NO_LEFT = b"\x61l" + NULL


class Node(msgspec.Struct, frozen=True, gc=False):
    """`subtrees[i]` holds the keys just below `keys[i]`; the last one holds those above all."""

    keys: tuple[str, ...]
    values: tuple[Cid, ...]
    subtrees: tuple[Cid | None, ...]
    block: bytes


def check_key(key: str) -> None:
    if len(key) > MAX_KEY_LENGTH or not _KEY.fullmatch(key):
        raise ProtocolError(f"{quote(key)} is not a valid repository path")


def key_layer(key: str) -> int:
    """The leading zero bits of the key's hash, counted in pairs: a fan-out of four."""
    return (256 - int.from_bytes(sha256(key.encode()).digest()).bit_length()) // 2


def shared_prefix_length(left: bytes, right: bytes) -> int:
    length = min(len(left), len(right))
    difference = int.from_bytes(left[:length]) ^ int.from_bytes(right[:length])
    return length - (difference.bit_length() + 7) // 8


# A write encodes a whole path again, in which nearly every key keeps its neighbour.
@lru_cache(maxsize=16_384)
def _entry_head(previous_key: str, key: str) -> bytes:
    encoded = key.encode()
    shared = shared_prefix_length(previous_key.encode(), encoded)
    return b"\xa4\x61k%b%b\x61p%b\x61t" % (
        encode_head(BYTES, len(encoded) - shared),
        encoded[shared:],
        encode_head(UNSIGNED, shared),
    )


@lru_cache(maxsize=256)
def _node_head(entries: int) -> bytes:
    return b"\xa2\x61e" + encode_head(ARRAY, entries)


def encode_node(
    keys: Sequence[str], values: Sequence[Cid], subtrees: Sequence[Cid | None]
) -> bytes:
    parts = [_node_head(len(keys))]
    previous = ""
    for index, key in enumerate(keys):
        value, right = values[index], subtrees[index + 1]
        if right is None:
            parts += (_entry_head(previous, key), _NO_SUBTREE_THEN_VALUE_HEAD, value)
        else:
            parts += (_entry_head(previous, key), LINK_HEAD, right, _VALUE_HEAD, value)
        previous = key
    left = subtrees[0]
    parts.append(_NO_LEFT if left is None else _LEFT_HEAD + left)
    return b"".join(parts)


def decode_node(block: bytes) -> Node:
    """Read a node from anyone. It is accepted only if it encodes back to the same bytes."""
    has_left = block[:-CID_LENGTH].endswith(_LEFT_HEAD)
    keys: list[str] = []
    values: list[Cid] = []
    subtrees = [Cid(block[-CID_LENGTH:]) if has_left else None]
    previous = ""
    for suffix, tiny, short, long, right, value in _ENTRY.findall(block):
        key = previous[: int.from_bytes(tiny or short or long)] + suffix.decode()
        check_key(key)
        if key <= previous:
            raise ProtocolError(f"The tree's keys are out of order at {quote(key)}")
        keys.append(key)
        values.append(value)
        subtrees.append(right or None)
        previous = key
    if encode_node(keys, values, subtrees) != block:
        raise ProtocolError("A block of the tree is not a well-formed node")
    return Node(tuple(keys), tuple(values), tuple(subtrees), block)


EMPTY_NODE = encode_node((), (), (None,))
EMPTY_ROOT = cid_for_cbor(EMPTY_NODE)
