"""A moment in the log, as an operator types it: a position or a time."""

import re
from datetime import UTC, datetime, timedelta

from pds.errors import OperatorError

Moment = int | datetime
"""A position, or an aware time. Either way, the events at that moment are included."""

_POSITION = re.compile(r"#?([0-9]{1,18}|[0-9]{1,3}(?:,[0-9]{3}){1,5})")
_SPAN = re.compile(r"([0-9]{1,9}(?:\.[0-9]+)?) ?([a-z]+)[ ,]*")
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?:[t ]|$)")
_SECONDS_IN = {
    name: seconds
    for seconds, names in {
        1: "s sec secs second seconds",
        60: "m min mins minute minutes",
        3600: "h hr hrs hour hours",
        86400: "d day days",
        604800: "w week weeks",
    }.items()
    for name in names.split()
}


def parse_moment(typed: str, now: datetime) -> Moment:
    """`1234`, `2026-03-01T12:00:00Z`, `2026-03-01 12:00` (local time), `2h ago` or `now`."""
    text = " ".join(typed.strip().strip("'\"").lower().split())
    if position := _POSITION.fullmatch(text):
        return int(position[1].replace(",", ""))
    try:
        return _parse_time(text, now).astimezone(UTC)
    except (ValueError, OverflowError):
        raise OperatorError(
            f"{typed[:60]!r} is neither a position nor a time: "
            "write it like 1234, 2026-03-01T12:00:00Z or '2 hours ago'"
        ) from None


def _parse_time(text: str, now: datetime) -> datetime:
    if text == "now":
        return now
    if _DATE.match(text):
        return datetime.fromisoformat(re.sub(r" ?(utc|gmt|z)$", "Z", text).upper())
    spans = text.removeprefix("-").removesuffix("ago")
    found = _SPAN.findall(spans)
    if not found or _SPAN.sub("", spans) or any(unit not in _SECONDS_IN for _, unit in found):
        raise ValueError(text)
    return now - timedelta(seconds=sum(float(count) * _SECONDS_IN[unit] for count, unit in found))
