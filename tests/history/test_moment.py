from datetime import UTC, datetime, timedelta

import pytest

from pds.errors import OperatorError
from pds.history.moment import parse_moment

NOW = datetime(2026, 3, 1, 12, tzinfo=UTC)


@pytest.mark.parametrize("typed", ["1234", " 1234 ", "#1234", "1,234", "'1234'"])
def test_a_number_is_a_position(typed):
    assert parse_moment(typed, NOW) == 1234


@pytest.mark.parametrize(
    "typed",
    [
        "2026-03-01T10:30:00Z",
        "2026-03-01t10:30:00.000z",
        "2026-03-01 10:30 UTC",
        "2026-03-01 11:30:00 +0100",
        "2026-03-01T05:30-05:00",
        "90 minutes ago",
        " 1.5  Hours Ago",
        "1h30m",
        "-90m",
        "1 hour, 30 min ago",
    ],
)
def test_times_may_be_written_in_the_usual_ways(typed):
    assert parse_moment(typed, NOW) == NOW - timedelta(minutes=90)


def test_a_time_without_a_zone_is_local():
    assert parse_moment("2026-03-01 10:30", NOW) == datetime(2026, 3, 1, 10, 30).astimezone()
    assert parse_moment("2026-03-01", NOW) == datetime(2026, 3, 1).astimezone()
    assert parse_moment("now", NOW) == NOW


@pytest.mark.parametrize(
    "typed",
    ["", "soon", "ago", "-5", "1.5", "9" * 30, "2026-13-01", "3 moons ago", "999999999w", "1h x"],
)
def test_anything_else_is_refused_with_an_example(typed):
    with pytest.raises(OperatorError, match="2 hours ago"):
        parse_moment(typed, NOW)
