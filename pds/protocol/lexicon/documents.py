"""The shape of a lexicon document. Descriptions, defaults and other advice are dropped."""

from typing import Any, Literal

import msgspec

from pds.protocol.errors import ProtocolError
from pds.protocol.lexicon.formats import FORMATS
from pds.protocol.syntax import parse_nsid, parse_record_key


class _Schema(msgspec.Struct, tag_field="type", rename="camel", frozen=True):
    pass


class Null(_Schema, tag="null", frozen=True):
    pass


class Boolean(_Schema, tag="boolean", frozen=True):
    const: bool | None = None


class Integer(_Schema, tag="integer", frozen=True):
    minimum: int | None = None
    maximum: int | None = None
    enum: tuple[int, ...] | None = None
    const: int | None = None


class String(_Schema, tag="string", frozen=True):
    format: str | None = None
    min_length: int | None = None
    max_length: int | None = None
    min_graphemes: int | None = None
    max_graphemes: int | None = None
    enum: tuple[str, ...] | None = None
    const: str | None = None

    def __post_init__(self) -> None:
        if self.format is not None and self.format not in FORMATS:
            raise ValueError(f"unknown string format {self.format!r}")


class Bytes(_Schema, tag="bytes", frozen=True):
    min_length: int | None = None
    max_length: int | None = None


class CidLink(_Schema, tag="cid-link", frozen=True):
    pass


class Blob(_Schema, tag="blob", frozen=True):
    accept: tuple[str, ...] | None = None
    max_size: int | None = None


class Array(_Schema, tag="array", frozen=True):
    items: "Field"
    min_length: int | None = None
    max_length: int | None = None


class Object(_Schema, tag="object", frozen=True):
    properties: "dict[str, Field]" = {}
    required: tuple[str, ...] = ()
    nullable: tuple[str, ...] = ()


class Ref(_Schema, tag="ref", frozen=True):
    ref: str


class Union(_Schema, tag="union", frozen=True):
    refs: tuple[str, ...]
    closed: bool = False


class Unknown(_Schema, tag="unknown", frozen=True):
    pass


class Token(_Schema, tag="token", frozen=True):
    pass


class _Primary(_Schema, frozen=True):
    """A definition that may only be a document's `main`."""


class Record(_Primary, tag="record", frozen=True):
    key: str
    record: Object | Ref  # Only an Object is allowed; a union makes msgspec require `type`.

    def __post_init__(self) -> None:
        if not isinstance(self.record, Object):
            raise ValueError("a record must be an object")
        if self.key.startswith("literal:"):
            parse_record_key(self.key.removeprefix("literal:"))
        elif self.key not in ("any", "tid", "nsid"):
            raise ValueError(f"unknown record key type {self.key!r}")


class Query(_Primary, tag="query", frozen=True):
    pass


class Procedure(_Primary, tag="procedure", frozen=True):
    pass


class Subscription(_Primary, tag="subscription", frozen=True):
    pass


class PermissionSet(_Primary, tag="permission-set", frozen=True):
    permissions: tuple[dict[str, Any], ...]


Concrete = Boolean | Integer | String | Bytes | CidLink | Blob | Array | Object
Field = Concrete | Null | Ref | Union | Unknown
Definition = Concrete | Token | Record | Query | Procedure | Subscription | PermissionSet


class Document(msgspec.Struct, frozen=True):
    lexicon: Literal[1]
    id: str
    defs: dict[str, Definition]


def parse_document(value: object) -> Document:
    """Check a lexicon document, given as parsed JSON."""
    try:
        document = msgspec.convert(value, Document)
    except (msgspec.ValidationError, RecursionError) as error:
        raise ProtocolError(f"Invalid lexicon: {error}") from None
    parse_nsid(document.id)
    for name, definition in document.defs.items():
        if name != "main" and isinstance(definition, _Primary):
            raise ProtocolError(f"Invalid lexicon: the type of {name!r} is only allowed in 'main'")
    return document
