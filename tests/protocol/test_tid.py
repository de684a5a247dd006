from datetime import UTC, datetime, timedelta

import pytest

from pds.protocol.errors import ProtocolError
from pds.protocol.syntax import parse_tid
from pds.protocol.tid import next_tid, tid_time

NOW = datetime(2023, 6, 30, 15, 3, 1, 887007, UTC)


def test_a_tid_carries_its_time():
    assert tid_time("3jzfcijpj2z2a") == NOW
    assert tid_time(next_tid(NOW - timedelta(days=1))) == NOW - timedelta(days=1)


def test_tids_rise_while_the_clock_stands_still_or_slips_back():
    tids = [parse_tid(next_tid(NOW - timedelta(seconds=step // 10))) for step in range(100)]
    assert tids == sorted(set(tids))


def test_a_revision_from_the_future_affects_only_its_own_successor():
    future = "3zzzzzzzzzzzz"
    assert parse_tid(next_tid(NOW, after=future)) > future
    assert tid_time(next_tid(NOW)) - NOW < timedelta(seconds=1)


def test_a_clock_that_was_far_ahead_is_followed_back():
    next_tid(NOW + timedelta(days=365))
    assert tid_time(next_tid(NOW)) == NOW


def test_the_last_tid_has_no_successor():
    with pytest.raises(ProtocolError):
        next_tid(NOW, after="jzzzzzzzzzzzz")
