"""CAR version 1: a header that names roots, then blocks (https://ipld.io/specs/transport/car)."""

from collections.abc import Iterable
from hashlib import sha256

from pds.protocol import cbor
from pds.protocol.cid import CBOR_PREFIX, CID_LENGTH, RAW_PREFIX, Cid, Link, format_cid
from pds.protocol.errors import ProtocolError
from pds.protocol.varint import encode_varint, read_varint

# No larger block could be sent on the firehose, whose frames end at this size.
MAX_BLOCK_BYTES = 5_000_000
_MAX_HEADER_BYTES = 65_536


def car_header(root: Cid | None) -> bytes:
    roots = b"\x80" if root is None else b"\x81" + cbor.LINK_HEAD + root
    header = b"\xa2\x65roots" + roots + b"\x67version\x01"
    return encode_varint(len(header)) + header


def car_block(cid: Cid, block: bytes) -> bytes:
    return encode_varint(len(cid) + len(block)) + cid + block


def write_car(root: Cid | None, blocks: Iterable[tuple[Cid, bytes]]) -> bytes:
    parts = [car_header(root)]
    for cid, block in blocks:
        parts += (encode_varint(len(cid) + len(block)), cid, block)
    return b"".join(parts)


def read_car(data: bytes) -> tuple[list[Cid], dict[Cid, bytes]]:
    """Return the roots and the blocks, each checked against its CID."""
    reader = CarReader()
    blocks = dict(reader.feed(data))
    reader.finish()
    return reader.roots, blocks


class CarReader:
    """Reads a CAR in chunks of any size, holding at most one unfinished block."""

    def __init__(self, max_block_bytes: int = MAX_BLOCK_BYTES) -> None:
        self.roots: list[Cid] = []  # Filled once the header has arrived.
        self._max_block_bytes = max_block_bytes
        self._has_header = False
        self._buffer = bytearray()

    def feed(self, chunk: bytes) -> list[tuple[Cid, bytes]]:
        """Return the blocks that this chunk completes, each checked against its CID."""
        buffer = self._buffer
        buffer += chunk
        blocks = []
        used = 0
        while found := read_varint(buffer, used):
            length, start = found
            self._check_length(length)
            if start + length > len(buffer):
                break
            used = start + length
            section = bytes(buffer[start:used])
            if self._has_header:
                blocks.append(_parse_block(section))
            else:
                self.roots = _parse_header(section)
                self._has_header = True
        del buffer[:used]
        return blocks

    def finish(self) -> None:
        """Call at the end of the input."""
        if self._buffer:
            raise ProtocolError("The CAR file is cut short")
        if not self._has_header:
            raise ProtocolError("The CAR file is empty")

    def _check_length(self, length: int) -> None:
        if not self._has_header and length > _MAX_HEADER_BYTES:
            raise ProtocolError("Not a CAR file: its header is too long")
        if self._has_header and length > CID_LENGTH + self._max_block_bytes:
            raise ProtocolError(f"A CAR block is larger than {self._max_block_bytes} bytes")


def _parse_header(section: bytes) -> list[Cid]:
    try:
        header = cbor.decode(section, legacy=True)
    except ProtocolError as error:
        raise ProtocolError(f"Not a CAR file: its header is unreadable ({error})") from None
    if not isinstance(header, dict) or header.get("version") != 1:
        raise ProtocolError("Not a version 1 CAR file")
    roots = header.get("roots")
    if not isinstance(roots, list) or not all(isinstance(root, Link) for root in roots):
        raise ProtocolError("The CAR header's roots must be a list of links")
    return [root.cid for root in roots]


def _parse_block(section: bytes) -> tuple[Cid, bytes]:
    cid, block = Cid(section[:CID_LENGTH]), section[CID_LENGTH:]
    if len(cid) != CID_LENGTH or not cid.startswith((CBOR_PREFIX, RAW_PREFIX)):
        raise ProtocolError("A CAR block's CID must be version 1, DAG-CBOR or raw, and SHA-256")
    if sha256(block).digest() != cid[4:]:
        raise ProtocolError(f"Block {format_cid(cid)} does not match its hash")
    return cid, block
