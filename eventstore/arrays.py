"""Arrays of text and bytes in Postgres's binary form.

A batch of appends is mostly these, and psycopg's general list dumper is several times slower.
"""

from collections.abc import Sequence
from struct import Struct

from psycopg import abc, postgres, pq
from psycopg.adapt import Dumper

_HEADER = Struct("!iiiii").pack  # Dimensions, has nulls, element type, length, lower bound.
_LENGTH = Struct("!i").pack
_NULL = _LENGTH(-1)


def _array(element_type: int, items: Sequence[bytes | None]) -> bytes:
    parts = [_HEADER(1, None in items, element_type, len(items), 1)]
    parts += [_NULL if item is None else _LENGTH(len(item)) + item for item in items]
    return b"".join(parts)


class _BytesArray(Dumper):
    format = pq.Format.BINARY
    oid = postgres.types["bytea"].array_oid
    _element_type = postgres.types["bytea"].oid

    def dump(self, items: Sequence[bytes | None]) -> bytes:
        return _array(self._element_type, items)


class _TextArray(Dumper):
    format = pq.Format.BINARY
    oid = postgres.types["text"].array_oid
    _element_type = postgres.types["text"].oid

    def dump(self, items: Sequence[str | None]) -> bytes:
        return _array(self._element_type, [None if i is None else i.encode() for i in items])


def register_arrays(context: abc.AdaptContext) -> None:
    for dumper in (_BytesArray, _TextArray):
        context.adapters.register_dumper(None, dumper)
