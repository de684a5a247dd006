"""Checking and encoding a record before it is written."""

from typing import Any

from msgspec import Struct

from pds.errors import InvalidRequest
from pds.protocol import cbor
from pds.protocol.cid import Cid, cid_for_cbor, format_cid
from pds.protocol.data import BlobRef, find_blobs, from_json
from pds.protocol.errors import ProtocolError
from pds.protocol.lexicon import Catalog
from pds.protocol.syntax import quote

MAX_RECORD_BYTES = 1_000_000

_ABOUT_ACCOUNTS = frozenset({"app.bsky.graph.follow", "app.bsky.graph.block"})
_ABOUT_RECORDS = frozenset({"app.bsky.feed.like", "app.bsky.feed.repost"})
_LONGEST_SUBJECT = 1000  # It must fit an index entry.


class Record(Struct, frozen=True):
    cid: Cid
    block: bytes
    blobs: tuple[BlobRef, ...]
    subject: str | None
    validation_status: str | None = None


def prepare_record(
    catalog: Catalog, collection: str, rkey: str, json: Any, validate: bool | None
) -> Record:
    """`validate` is None to check the record only if its lexicon is known."""
    try:
        value = from_json(json)
    except ProtocolError as error:
        raise InvalidRequest(f"Invalid record: {error}") from None
    if value.setdefault("$type", collection) != collection:
        raise InvalidRequest(f"Invalid $type: expected {collection}, got {quote(value['$type'])}")
    status = _validate(catalog, collection, rkey, value, validate)
    blobs = tuple(find_blobs(value))
    for blob in blobs:
        if blob.legacy:
            raise InvalidRequest(f"Legacy blobs are not allowed ({format_cid(blob.cid)})")
    block = cbor.encode(value)
    if len(block) > MAX_RECORD_BYTES:
        raise InvalidRequest(f"The record is larger than {MAX_RECORD_BYTES} bytes")
    return Record(cid_for_cbor(block), block, blobs, _subject(collection, value), status)


def adopt_record(collection: str, block: bytes, value: Any) -> Record:
    """A record that was written before, here or elsewhere, kept byte for byte."""
    return Record(cid_for_cbor(block), block, tuple(find_blobs(value)), _subject(collection, value))


def _validate(
    catalog: Catalog, collection: str, rkey: str, value: dict[str, Any], validate: bool | None
) -> str | None:
    if validate is False:
        return None
    if not catalog.knows_record(collection):
        if validate:
            raise InvalidRequest(f"Unknown lexicon type: {collection}")
        return "unknown"
    catalog.validate_record(collection, rkey, value)
    return "valid"


def _subject(collection: str, value: Any) -> str | None:
    subject = value.get("subject") if isinstance(value, dict) else None
    if collection in _ABOUT_RECORDS and isinstance(subject, dict):
        subject = subject.get("uri")
    elif collection not in _ABOUT_ACCOUNTS:
        return None
    if isinstance(subject, str) and len(subject) <= _LONGEST_SUBJECT and subject.isascii():
        return subject if subject.isprintable() else None
    return None
