"""Typed parameters and bodies. Identifiers are parsed here, once, by their annotation."""

import re
from collections.abc import Callable
from functools import cache
from types import UnionType
from typing import Annotated, Any, Generic, NewType, TypeVar, Union, get_args, get_origin
from urllib.parse import parse_qsl

import msgspec

from pds.errors import InvalidRequest
from pds.protocol import syntax
from pds.protocol.cid import format_cid, parse_cid
from pds.protocol.errors import ProtocolError

AtIdentifier = NewType("AtIdentifier", str)
"""A DID, or a handle in lower case."""
CidText = NewType("CidText", str)
"""A CID in its usual text form, so that equal CIDs are equal strings."""


class Input(msgspec.Struct, rename="camel"):
    """Fields are in snake case here and in camel case on the wire. Unknown ones are ignored."""


T = TypeVar("T", bound=Input)
_Cleaner = Callable[[Any], Any]
_LONE_SURROGATE = re.compile(rb"\\ud[89ab]..(?!\\ud[c-f])", re.IGNORECASE)


def _plain_text(text: str) -> str:
    if "\0" in text:
        raise ProtocolError("U+0000 is not allowed here")
    return text


_PARSERS: dict[Any, Callable[[str], str]] = {
    str: _plain_text,
    syntax.Did: lambda text: syntax.parse_did(text.strip()),
    syntax.Handle: lambda text: syntax.parse_handle(text.strip()),
    AtIdentifier: lambda text: syntax.parse_at_identifier(text.strip()),
    syntax.Nsid: syntax.parse_nsid,
    syntax.RecordKey: syntax.parse_record_key,
    syntax.Tid: syntax.parse_tid,
    CidText: lambda text: format_cid(parse_cid(text)),
}


class InputParser(Generic[T]):
    def __init__(self, kind: type[T]) -> None:
        self._kind = kind
        self._decode = msgspec.json.Decoder(kind).decode
        self._lists = {
            field.encode_name
            for field in msgspec.structs.fields(kind)
            if any(get_origin(option) is list for option in _options(field.type))
        }

    def from_query(self, query: str) -> T:
        try:
            values: dict[str, Any] = {}
            for name, value in parse_qsl(query, errors="strict"):
                if (bare := name.removesuffix("[]")) in self._lists:
                    values.setdefault(bare, []).append(value)
                else:
                    values[name] = value
            return _clean_struct(msgspec.convert(values, self._kind, strict=False))
        except (msgspec.ValidationError, UnicodeError) as error:
            raise InvalidRequest(f"Invalid parameters: {error}") from None

    def from_json(self, body: bytes) -> T:
        try:
            return _clean_struct(self._decode(body.removeprefix(b"\xef\xbb\xbf") or b"{}"))
        except (msgspec.DecodeError, UnicodeError) as error:
            # msgspec reports half an emoji at the end of a string as a body that is cut short.
            alone = _LONE_SURROGATE.search(body.replace(b"\\\\", b"__"))
            cause = "a string holds a lone surrogate, which is not Unicode" if alone else error
            raise InvalidRequest(f"Invalid request body: {cause}") from None
        except RecursionError:
            raise InvalidRequest("Invalid request body: it is nested too deeply") from None


def _clean_struct(value: T) -> T:
    for name, wire_name, clean in _field_cleaners(type(value)):
        try:
            setattr(value, name, clean(getattr(value, name)))
        except ProtocolError as error:
            raise InvalidRequest(f"Invalid {wire_name}: {error}") from None
    return value


@cache
def _field_cleaners(kind: type[Input]) -> list[tuple[str, str, _Cleaner]]:
    return [
        (field.name, field.encode_name, clean)
        for field in msgspec.structs.fields(kind)
        if (clean := _cleaner(field.type))
    ]


def _cleaner(annotation: Any) -> _Cleaner | None:
    """Values under `Any` or `dict`, such as records, are left as they came."""
    for option in _options(annotation):
        if parse := _PARSERS.get(option):
            return lambda value: parse(value) if type(value) is str else value
        if isinstance(option, type) and issubclass(option, Input):
            return lambda value: _clean_struct(value) if isinstance(value, Input) else value
        if get_origin(option) is list and (each := _cleaner(get_args(option)[0])):
            return lambda value: list(map(each, value)) if type(value) is list else value
    return None


def _options(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Annotated:
        return _options(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [option for member in get_args(annotation) for option in _options(member)]
    return [annotation]
