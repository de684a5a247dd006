"""Identifiers and datetimes, parsed once at the edge (https://atproto.com/specs)."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import NewType

from pds.protocol.errors import ProtocolError

Did = NewType("Did", str)
Handle = NewType("Handle", str)
Nsid = NewType("Nsid", str)
RecordKey = NewType("RecordKey", str)
Tid = NewType("Tid", str)

_LABEL = r"[a-zA-Z0-9](?:[a-zA-Z0-9-]{0,61}[a-zA-Z0-9])?"
_TOP_LABEL = r"[a-zA-Z](?:[a-zA-Z0-9-]{0,61}[a-zA-Z0-9])?"

_DID = re.compile(r"did:[a-z]+:[a-zA-Z0-9._:%-]*[a-zA-Z0-9._-]")
_HANDLE = re.compile(rf"(?:{_LABEL}\.)+{_TOP_LABEL}")
_NSID = re.compile(rf"{_TOP_LABEL}(?:\.{_LABEL})+\.[a-zA-Z][a-zA-Z0-9]{{0,62}}")
_RECORD_KEY = re.compile(r"[a-zA-Z0-9_~.:-]{1,512}")
_TID = re.compile(r"[2-7a-j][2-7a-z]{12}")
_DATETIME = re.compile(
    r"\d{4}-\d\d-\d\dT(?:[01]\d|2[0-3]):\d\d:\d\d(?:\.\d{1,20})?(?:Z|(?!-00:00)[+-]\d\d:[0-5]\d)",
    re.ASCII,
)

_EARLIEST = datetime.min.replace(tzinfo=UTC)
_LATEST = datetime.max.replace(tzinfo=UTC)


def quote(text: object, limit: int = 80) -> str:
    """Show someone's input in an error message: short, on one line, free of control codes."""
    shown = ascii(text[: limit + 1] if isinstance(text, str) else text)
    return shown if len(shown) <= limit + 2 else shown[:limit] + "..."


def _check(text: object, pattern: re.Pattern[str], max_length: int, kind: str) -> str:
    if isinstance(text, str) and len(text) <= max_length and pattern.fullmatch(text):
        return text
    raise ProtocolError(f"{quote(text)} is not a valid {kind}")


def parse_did(text: str) -> Did:
    return Did(_check(text, _DID, 2048, "DID"))


def parse_handle(text: str) -> Handle:
    """Handles ignore case, so the result is in lower case."""
    return Handle(_check(text, _HANDLE, 253, "handle").lower())


def parse_at_identifier(text: str) -> Did | Handle:
    if isinstance(text, str) and text.startswith("did:"):
        return parse_did(text)
    return Handle(_check(text, _HANDLE, 253, "handle or DID").lower())


def parse_nsid(text: str) -> Nsid:
    return Nsid(_check(text, _NSID, 317, "NSID"))


def parse_record_key(text: str) -> RecordKey:
    if text in (".", ".."):
        raise ProtocolError(f"{quote(text)} is not a valid record key")
    return RecordKey(_check(text, _RECORD_KEY, 512, "record key"))


def parse_tid(text: str) -> Tid:
    return Tid(_check(text, _TID, 13, "TID"))


def parse_datetime(text: str) -> datetime:
    """Return the moment in UTC, clamped to the years 1 to 9999 that Python can hold."""
    _check(text, _DATETIME, 64, "datetime")
    try:
        if text.startswith("0000"):
            # The calendar repeats every 400 years, so the year 400 stands in for the year 0.
            if datetime.fromisoformat("0400" + text[4:]).astimezone(UTC).year < 400:
                raise ValueError("before the year 0")
            return _EARLIEST
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise ProtocolError(f"{quote(text)} is not a valid datetime") from None
    if moment.utcoffset() == timedelta(0):
        return moment
    return min(max(moment, _EARLIEST), _LATEST).astimezone(UTC)


def format_datetime(moment: datetime) -> str:
    """The protocol's preferred form: UTC with milliseconds."""
    return moment.astimezone(UTC).isoformat(timespec="milliseconds")[:-6] + "Z"


@dataclass(frozen=True, slots=True)
class AtUri:
    authority: Did | Handle
    collection: Nsid | None = None
    rkey: RecordKey | None = None

    def __str__(self) -> str:
        return "at://" + "/".join(filter(None, (self.authority, self.collection, self.rkey)))


def parse_at_uri(text: str) -> AtUri:
    """Parse the restricted form that lexicons use: no query, fragment or trailing slash."""
    if not isinstance(text, str) or not text.startswith("at://"):
        raise ProtocolError(f"{quote(text)} is not a valid AT URI: it must start with at://")
    authority, *path = text[5:].split("/", 2)
    try:
        return AtUri(
            parse_at_identifier(authority),
            parse_nsid(path[0]) if path else None,
            parse_record_key(path[1]) if len(path) == 2 else None,
        )
    except ProtocolError as error:
        raise ProtocolError(f"{quote(text)} is not a valid AT URI: {error}") from None
