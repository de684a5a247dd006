"""Checks for the lexicon types that contain no other type.

A schema is turned into a closure once, so that a write pays only for the rules that apply to it.
"""

from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any

import regex

from pds.protocol.cid import Link
from pds.protocol.errors import ProtocolError
from pds.protocol.lexicon import documents
from pds.protocol.lexicon.formats import FORMATS

Check = Callable[[Any], None]

_GRAPHEME = regex.compile(r"\X")


class Mismatch(Exception):
    """A value breaks its schema. Each container adds its step to `path` on the way out."""

    def __init__(self, problem: str, path: str = "") -> None:
        self.problem = problem
        self.path = path


def check_range(amount: int, low: int | None, high: int | None, unit: str = "") -> None:
    if low is not None and amount < low:
        raise Mismatch(f"must be at least {low}{unit}")
    if high is not None and amount > high:
        raise Mismatch(f"must be at most {high}{unit}")


def one_of(options: Sequence[object]) -> str:
    return "must be " + " or ".join(f'"{o}"' if isinstance(o, str) else str(o) for o in options)


def check_null(value: object) -> None:
    if value is not None:
        raise Mismatch("must be null")


def check_link(value: object) -> None:
    if not isinstance(value, Link):
        raise Mismatch("must be a CID link")


def check_unknown(value: object) -> None:
    if not isinstance(value, dict) or value.get("$type") == "blob":
        raise Mismatch("must be an object")


def boolean_check(schema: documents.Boolean) -> Check:
    def check(value: object) -> None:
        if type(value) is not bool:
            raise Mismatch("must be a boolean")
        if schema.const is not None and value != schema.const:
            raise Mismatch(f"must be {str(schema.const).lower()}")

    return check


def integer_check(schema: documents.Integer) -> Check:
    allowed = schema.enum if schema.const is None else (schema.const,)

    def check(value: object) -> None:
        if type(value) is not int:
            raise Mismatch("must be an integer")
        if allowed is not None and value not in allowed:
            raise Mismatch(one_of(allowed))
        check_range(value, schema.minimum, schema.maximum)

    return check


def bytes_check(schema: documents.Bytes) -> Check:
    def check(value: object) -> None:
        if not isinstance(value, bytes):
            raise Mismatch("must be bytes")
        check_range(len(value), schema.min_length, schema.max_length, " bytes long")

    return check


def string_check(schema: documents.String) -> Check:
    allowed = schema.enum if schema.const is None else (schema.const,)
    check_format = FORMATS[schema.format] if schema.format else None
    limits_bytes = schema.min_length is not None or schema.max_length is not None
    fewest, most = schema.min_graphemes, schema.max_graphemes

    def check(value: object) -> None:
        if not isinstance(value, str):
            raise Mismatch("must be a string")
        if allowed is not None and value not in allowed:
            raise Mismatch(one_of(allowed))
        if limits_bytes:
            check_range(len(value.encode()), schema.min_length, schema.max_length, " bytes long")
        # Text has no more graphemes than code points, so most needs no counting.
        if fewest or (most is not None and len(value) > most):
            graphemes = islice(_GRAPHEME.finditer(value), max(fewest or 0, most or 0) + 1)
            check_range(sum(1 for _ in graphemes), fewest, most, " graphemes long")
        if check_format is not None:
            try:
                check_format(value)
            except ProtocolError:
                raise Mismatch(f"must be a valid {schema.format}") from None

    return check


def blob_check(schema: documents.Blob) -> Check:
    accept = schema.accept or ("*/*",)
    prefixes = tuple("" if kind == "*/*" else kind[:-1] for kind in accept if kind.endswith("/*"))

    def check(value: object) -> None:
        match value:
            case {"$type": "blob", "ref": Link(), "mimeType": str(mime_type), "size": int(size)}:
                if mime_type not in accept and not mime_type.startswith(prefixes):
                    raise Mismatch(one_of(accept), "/mimeType")
                check_range(size, 0, schema.max_size, " bytes")
            case _:
                raise Mismatch("must be a blob")

    return check
