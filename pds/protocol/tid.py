"""Timestamp identifiers: microseconds and a clock id, in sortable base32."""

import os
import secrets
import threading
from datetime import UTC, datetime, timedelta

from pds.protocol.errors import ProtocolError
from pds.protocol.syntax import Tid

_ALPHABET = "234567abcdefghijklmnopqrstuvwxyz"
_PAIRS = [high + low for high in _ALPHABET for low in _ALPHABET]
_TO_PYTHON_DIGITS = str.maketrans(_ALPHABET, "0123456789abcdefghijklmnopqrstuv")
_CLOCK_ID_BITS = 10

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
# Relays drop revisions that are more than five minutes ahead of their own clock.
_MAX_LEAD_MICROSECONDS = 4 * 60 * 1_000_000


class _Ticker:
    """Gives each call its own microsecond, even if the clock stands still or slips back."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._lock = threading.Lock()
        self._clock_id = secrets.randbits(_CLOCK_ID_BITS)
        self._last = 0

    def tick(self, microseconds: int) -> int:
        with self._lock:
            # A larger step back is a wrong clock being put right: follow it.
            if 0 <= self._last - microseconds < _MAX_LEAD_MICROSECONDS:
                microseconds = self._last + 1
            self._last = microseconds
        return microseconds << _CLOCK_ID_BITS | self._clock_id


_ticker = _Ticker()
os.register_at_fork(after_in_child=_ticker.reset)


def next_tid(now: datetime, after: str | None = None) -> Tid:
    """A new TID for this moment, greater than `after`.

    An `after` in the future affects this result only, so that one imported repository cannot
    push every other's revisions ahead.
    """
    tid = _format(_ticker.tick((now - _EPOCH) // _MICROSECOND))
    if after is None or tid > after:
        return tid
    following = _number(after) + 1
    if following >> 64:
        raise ProtocolError(f"No TID comes after {after}")
    return _format(following)


def tid_time(tid: str) -> datetime:
    return _EPOCH + (_number(tid) >> _CLOCK_ID_BITS) * _MICROSECOND


def _number(tid: str) -> int:
    return int(tid.translate(_TO_PYTHON_DIGITS), 32)


def _format(number: int) -> Tid:
    pairs = [_PAIRS[number >> shift & 1023] for shift in (50, 40, 30, 20, 10, 0)]
    return Tid(_ALPHABET[number >> 60] + "".join(pairs))
