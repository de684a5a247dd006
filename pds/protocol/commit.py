"""The signed object at the top of a repository (https://atproto.com/specs/repository)."""

from dataclasses import dataclass
from typing import Any

from pds.protocol import cbor
from pds.protocol.cid import Cid, Link
from pds.protocol.errors import ProtocolError
from pds.protocol.keys import PrivateKey, PublicKey
from pds.protocol.syntax import Did, Tid, parse_did, parse_tid

VERSION = 3


@dataclass(frozen=True, slots=True)
class Commit:
    did: Did
    rev: Tid
    data: Cid  # The root of the tree.
    sig: bytes


def sign_commit(did: str, rev: str, data: Cid, key: PrivateKey) -> bytes:
    """Return the commit's block."""
    # The fields are joined in canonical order. The signature falls between these two runs.
    before = b"\x63did%b\x63rev%b" % (_text(did), _text(rev))
    after = b"\x64data%b%b\x64prev\xf6\x67version\x03" % (cbor.LINK_HEAD, data)
    signature = key.sign(b"\xa5" + before + after)
    return b"\xa6%b\x63sig\x58\x40%b%b" % (before, signature, after)


def parse_commit(block: bytes) -> Commit:
    fields = _checked_fields(block)
    return Commit(fields["did"], fields["rev"], fields["data"].cid, fields["sig"])


def verify_commit(block: bytes, public_key: PublicKey) -> bool:
    fields = _checked_fields(block)
    signature = fields.pop("sig")
    return public_key.verify(cbor.encode(fields), signature)


def _text(text: str) -> bytes:
    encoded = text.encode()
    return cbor.encode_head(cbor.TEXT, len(encoded)) + encoded


def _checked_fields(block: bytes) -> dict[str, Any]:
    fields = cbor.decode(block)
    if not isinstance(fields, dict) or fields.get("version") != VERSION:
        raise ProtocolError(f"Not a version {VERSION} repository commit")
    expected = {"did": str, "rev": str, "data": Link, "sig": bytes}
    for name, kind in expected.items():
        if not isinstance(fields.get(name), kind):
            raise ProtocolError(f"The commit's {name} is missing or of the wrong type")
    if not isinstance(fields.get("prev"), Link | None):
        raise ProtocolError("The commit's prev must be a link or null")
    parse_did(fields["did"])
    parse_tid(fields["rev"])
    return fields
