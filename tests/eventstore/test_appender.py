from datetime import UTC, datetime, timedelta

import pytest
import trio

from eventstore.appender import Appender, NewEntry
from eventstore.connection import Statement
from eventstore.errors import ConstraintViolated, DatabaseError, VersionConflict
from eventstore.log import EventLog

NOW = datetime(2026, 1, 1, tzinfo=UTC)


def entry(stream, version, *, erasable=True, erases=False, time=NOW):
    return NewEntry(stream, version, "test.happened", 1, b"payload", erasable, erases, time)


def claim_names(names):
    return [Statement("INSERT INTO projection_versions VALUES ($1, 0)", [name]) for name in names]


@pytest.fixture
async def appender(database, nursery):
    appender = Appender(database.url, claim_names)
    nursery.start_soon(appender.run)
    return appender


async def test_an_append_decided_on_an_old_version_is_refused_whole(database, appender):
    await appender.append([entry("a", 1)], [])
    with pytest.raises(VersionConflict):
        await appender.append([entry("b", 1), entry("a", 1)], [])
    assert [stored.stream for stored in await EventLog(database).read()] == ["a"]


async def test_an_append_sent_in_slices_is_still_all_or_nothing(database, appender):
    entries = [entry("a", n + 1)._replace(payload=bytes(1_000_000)) for n in range(9)]
    names = [f"slice {n}" for n in range(9)]
    with pytest.raises(ConstraintViolated):
        await appender.append(entries, [*names[:-1], names[0]])
    assert await EventLog(database).count() == 0
    await appender.append(entries, names)
    assert await EventLog(database).count() == 9
    claimed = await database.rows("SELECT name FROM projection_versions WHERE version = 0")
    assert sorted(name for (name,) in claimed) == names


async def test_concurrent_appends_share_a_transaction(database, appender):
    async with trio.open_nursery() as nursery:
        for number in range(20):
            nursery.start_soon(appender.append, [entry(f"s{number}", 1)], [])
    [(entries, transactions)] = await database.rows(
        "SELECT count(*), count(DISTINCT xmin::text) FROM events"
    )
    assert entries == 20
    assert transactions <= 2


async def test_an_append_that_a_projection_refuses_spares_its_neighbours(database, appender):
    refused = []

    async def claim(stream, name):
        try:
            await appender.append([entry(stream, 1)], [name])
        except ConstraintViolated:
            refused.append(stream)

    async with trio.open_nursery() as nursery:
        for number in range(9):
            nursery.start_soon(claim, f"s{number}", "contested" if number < 3 else f"own{number}")
    stored = {stored.stream for stored in await EventLog(database).read()}
    assert len(refused) == 2
    assert stored == {f"s{number}" for number in range(9)} - set(refused)


async def test_a_commit_outlives_its_cancelled_caller(database, appender):
    with trio.CancelScope() as scope:
        scope.cancel()
        await appender.append([entry("a", 1)], [])
    await appender.append([entry("b", 1)], [])
    assert await EventLog(database).count() == 2


async def test_a_position_is_not_visible_before_an_earlier_one(database, appender, nursery):
    slow = Appender(database.url, lambda facts: [Statement("SELECT true FROM pg_sleep(0.5)")])
    nursery.start_soon(slow.run)
    nursery.start_soon(slow.append, [entry("slow", 1)], [])
    sleeping = """SELECT count(*) FROM pg_stat_activity
                  WHERE wait_event = 'PgSleep' AND datname = current_database()"""
    while True:
        if await database.value(sleeping) or await EventLog(database).head():
            break
    await appender.append([entry("quick", 1)], [])
    assert [stored.stream for stored in await EventLog(database).read()] == ["slow", "quick"]


async def test_erasing_drops_only_earlier_erasable_payloads_of_its_stream(database, appender):
    await appender.append([entry("a", 1), entry("a", 2, erasable=False), entry("b", 1)], [])
    await appender.append([entry("a", 3, erasable=False, erases=True), entry("a", 4)], [])
    stored = await EventLog(database).read()
    assert [found.position for found in stored] == [1, 2, 3, 4, 5]
    assert [found.payload is None for found in stored] == [True, False, False, False, False]


@pytest.mark.parametrize(
    "sql",
    [
        "DELETE FROM events",
        "TRUNCATE events",
        "UPDATE events SET payload = 'forged' WHERE position = 1",
        "UPDATE events SET name = 'forged' WHERE position = 1",
        "UPDATE events SET payload = NULL WHERE position = 3",
    ],
)
async def test_postgres_refuses_every_other_change_to_the_log(database, appender, sql):
    await appender.append([entry("a", 1), entry("a", 2, erases=True), entry("b", 1)], [])
    with pytest.raises(DatabaseError, match="append-only"):
        await database.rows(sql)


async def test_a_time_maps_to_the_last_position_before_anything_later(database, appender):
    minutes = [0, 2, 1, 3]  # Two nodes' clocks disagree.
    await appender.append(
        [entry("a", n + 1, time=NOW + timedelta(minutes=m)) for n, m in enumerate(minutes)], []
    )
    log = EventLog(database)
    found = [await log.position_at(NOW + timedelta(minutes=minute)) for minute in range(-1, 4)]
    assert found == [0, 1, 1, 3, 4]
