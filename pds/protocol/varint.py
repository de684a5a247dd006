"""Unsigned LEB128 integers, as CIDs and CAR files use them."""

from pds.protocol.errors import ProtocolError

_MAX_BYTES = 9


def encode_varint(number: int) -> bytes:
    groups = []
    while number > 0x7F:
        groups.append(number & 0x7F | 0x80)
        number >>= 7
    groups.append(number)
    return bytes(groups)


def read_varint(data: bytes | bytearray, start: int) -> tuple[int, int] | None:
    """Return the number and the offset after it, or None if the data ends first."""
    number = 0
    for index, byte in enumerate(data[start : start + _MAX_BYTES]):
        number |= (byte & 0x7F) << (7 * index)
        if byte < 0x80:
            if byte == 0 and index:
                raise ProtocolError("A varint is not in its shortest form")
            return number, start + index + 1
    if len(data) - start >= _MAX_BYTES:
        raise ProtocolError("A varint is too long")
    return None
