"""The data model and its JSON form (https://atproto.com/specs/data-model).

Values are None, bool, int, str, bytes, Link, and lists and string-keyed dicts of those.
"""

import base64
from dataclasses import dataclass
from typing import Any

import cbor2
import orjson

from pds.protocol.cbor import MAX_DEPTH
from pds.protocol.cid import Cid, Link, format_cid, parse_cid
from pds.protocol.errors import ProtocolError
from pds.protocol.syntax import quote

__all__ = [
    "MAX_DEPTH",
    "MAX_INTEGER",
    "BlobRef",
    "find_blobs",
    "from_json",
    "record_to_json",
    "to_json",
]

# JavaScript readers would round anything larger and compute another CID.
MAX_INTEGER = 2**53 - 1

_BLOB_FIELDS = {"$type", "ref", "mimeType", "size"}
_URL_SAFE_TO_STANDARD = str.maketrans("-_", "+/")


@dataclass(frozen=True, slots=True)
class BlobRef:
    cid: Cid
    mime_type: str
    size: int | None
    legacy: bool = False


def from_json(value: Any) -> dict[str, Any]:
    """Check a parsed JSON object and return a copy in the data model."""
    if isinstance(value, dict):
        converted = _from_object(value, MAX_DEPTH)
        if isinstance(converted, dict):
            return converted
    raise ProtocolError("Expected an object")


def _from_value(value: Any, depth_left: int) -> Any:
    kind = type(value)
    if kind is dict:
        return _from_object(value, depth_left)
    if kind is str:
        return _checked_text(value)
    if kind is list:
        if not depth_left:
            raise _too_deep()
        return [_from_value(item, depth_left - 1) for item in value]
    if value is None or kind is bool:
        return value
    if kind is float and not value.is_integer():
        raise ProtocolError(f"Floats are not allowed, found {value}")
    if kind is int or kind is float:
        if abs(value) > MAX_INTEGER:
            raise ProtocolError(f"Integers must lie within ±{MAX_INTEGER}")
        return int(value)
    raise ProtocolError(f"JSON has no {kind.__name__}")


def _from_object(value: dict[str, Any], depth_left: int) -> dict[str, Any] | Link | bytes:
    if "$link" in value:
        return Link(parse_cid(_sole_text(value, "$link")))
    if "$bytes" in value:
        return _decode_base64(_sole_text(value, "$bytes"))
    if not depth_left:
        raise _too_deep()
    if "__proto__" in value:
        # The official libraries throw on it, so no JavaScript client could read the record.
        raise ProtocolError("The key __proto__ is not allowed")

    converted = value.copy()
    for key, item in value.items():
        if not key.isascii():
            _checked_text(key)
        # Most fields are ASCII strings, which need no call.
        if type(item) is not str or not item.isascii():
            converted[key] = _from_value(item, depth_left - 1)

    if "$type" in converted:
        kind = converted["$type"]
        if type(kind) is not str or not kind:
            raise ProtocolError("$type must be a non-empty string")
        if kind == "blob" and _typed_blob(converted) is None:
            raise ProtocolError("A blob needs exactly: a ref link, a mimeType and an integer size")
    return converted


def _too_deep() -> ProtocolError:
    return ProtocolError(f"Data is nested more than {MAX_DEPTH} levels deep")


def _checked_text(text: str) -> str:
    try:
        text.encode()
    except UnicodeEncodeError:
        raise ProtocolError("A string holds a lone surrogate, which is not Unicode") from None
    return text


def _sole_text(value: dict[str, Any], key: str) -> str:
    text = value[key]
    if len(value) != 1 or not isinstance(text, str):
        raise ProtocolError(f"{key} must be a string, and the only field of its object")
    return text


def _decode_base64(text: str) -> bytes:
    bare = text.rstrip("=").translate(_URL_SAFE_TO_STANDARD)
    try:
        return base64.b64decode(bare + "=" * (-len(bare) % 4), validate=True)
    except ValueError:
        raise ProtocolError(f"$bytes must be base64, found {quote(text)}") from None


def to_json(value: Any) -> Any:
    """Return a data-model value as plain JSON types."""
    if isinstance(value, dict):
        return {key: to_json(item) for key, item in value.items()}
    if isinstance(value, list):
        return [to_json(item) for item in value]
    if isinstance(value, Link):
        return {"$link": format_cid(value.cid)}
    if isinstance(value, bytes):
        return _bytes_to_json(value)
    return value


def record_to_json(block: bytes) -> bytes:
    """Turn a stored record into JSON text. Python runs only for its links and byte strings."""
    # Unlike msgspec, orjson lets a hook choose how bytes are written.
    return orjson.dumps(cbor2.loads(block, tag_hook=_tag_to_json), _bytes_to_json)


def _tag_to_json(tag: cbor2.CBORTag, _immutable: bool) -> dict[str, str]:
    return {"$link": format_cid(tag.value[1:])}


def _bytes_to_json(value: bytes) -> dict[str, str]:
    return {"$bytes": base64.b64encode(value).rstrip(b"=").decode()}


def find_blobs(value: Any) -> list[BlobRef]:
    """Every blob reference in a data-model value, repeats included."""
    found: list[BlobRef] = []
    if isinstance(value, dict | list):
        _collect_blobs(value, found)
    return found


def _collect_blobs(value: dict[str, Any] | list[Any], found: list[BlobRef]) -> None:
    if isinstance(value, dict) and "mimeType" in value:
        blob = _typed_blob(value) or _legacy_blob(value)
        if blob:
            found.append(blob)
            return
    for item in value.values() if isinstance(value, dict) else value:
        if type(item) is dict or type(item) is list:
            _collect_blobs(item, found)


def _typed_blob(value: dict[str, Any]) -> BlobRef | None:
    if value.keys() != _BLOB_FIELDS or value["$type"] != "blob":
        return None
    link, mime_type, size = value["ref"], value["mimeType"], value["size"]
    if not (isinstance(link, Link) and isinstance(mime_type, str) and type(size) is int):
        return None
    # Clients that upgrade a legacy reference write a size of -1.
    return BlobRef(link.cid, mime_type, size) if mime_type and size >= -1 else None


def _legacy_blob(value: dict[str, Any]) -> BlobRef | None:
    mime_type = value["mimeType"]
    if value.keys() != {"cid", "mimeType"} or not isinstance(mime_type, str) or not mime_type:
        return None
    try:
        return BlobRef(parse_cid(value["cid"]), mime_type, None, legacy=True)
    except ProtocolError:
        return None
