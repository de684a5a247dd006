"""Content identifiers, kept in binary and turned into text only at the edges."""

import re
from dataclasses import dataclass
from hashlib import sha256
from typing import NewType

from libipld import decode_multibase, encode_multibase

from pds.protocol.errors import ProtocolError
from pds.protocol.syntax import quote
from pds.protocol.varint import read_varint

Cid = NewType("Cid", bytes)

# Version 1, the codec, then SHA-256 and its length. Repositories and blobs use only these two.
CBOR_PREFIX = b"\x01\x71\x12\x20"
RAW_PREFIX = b"\x01\x55\x12\x20"
CID_LENGTH = 36

_VERSION_0_PREFIX = b"\x12\x20"
_DECODABLE = re.compile(r"b[a-z2-7]{7,255}|z[1-9A-HJ-NP-Za-km-z]{7,255}")
_ANY_MULTIBASE = re.compile(r"(?!Qm)[a-zA-Z0-9+=]{8,256}")


@dataclass(frozen=True, slots=True)
class Link:
    """A CID inside a data-model value, where plain bytes would mean a byte string."""

    cid: Cid

    def __repr__(self) -> str:
        return f"Link({format_cid(self.cid)})"


def cid_for_cbor(block: bytes) -> Cid:
    return Cid(CBOR_PREFIX + sha256(block).digest())


def cid_for_raw(data: bytes) -> Cid:
    return Cid(RAW_PREFIX + sha256(data).digest())


def raw_cid_from_digest(digest: bytes) -> Cid:
    return Cid(RAW_PREFIX + digest)


def format_cid(cid: Cid) -> str:
    if cid[0] == 1:
        return encode_multibase("b", cid)
    return encode_multibase("z", cid)[1:]  # Version 0, which only imported records link to.


def parse_cid(text: str) -> Cid:
    """Decode a version 1 CID from base32 or base58."""
    if isinstance(text, str) and _DECODABLE.fullmatch(text):
        try:
            return cid_from_bytes(decode_multibase(text)[1])
        except ValueError:
            pass
    raise ProtocolError(f"{quote(text)} is not a valid CID")


def check_cid_syntax(text: str) -> None:
    """The looser rule of the lexicon string format `cid`: any multibase, left undecoded."""
    if not isinstance(text, str) or not _ANY_MULTIBASE.fullmatch(text):
        raise ProtocolError(f"{quote(text)} is not a valid CID")


def cid_from_bytes(raw: bytes, *, allow_version_0: bool = False) -> Cid:
    """Check the structure of a binary CID. Records may link to any codec and hash."""
    if len(raw) == CID_LENGTH and raw.startswith((CBOR_PREFIX, RAW_PREFIX)):
        return Cid(raw)
    if allow_version_0 and len(raw) == 34 and raw.startswith(_VERSION_0_PREFIX):
        return Cid(raw)
    fields, offset = [], 0
    for _ in ("version", "codec", "hash", "digest length"):
        found = read_varint(raw, offset)
        if found is None:
            raise ProtocolError("A CID is cut short")
        field, offset = found
        fields.append(field)
    if fields[0] != 1:
        raise ProtocolError("Only version 1 CIDs are supported")
    if fields[3] != len(raw) - offset:
        raise ProtocolError("A CID's digest has the wrong length")
    return Cid(raw)
