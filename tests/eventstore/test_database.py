from datetime import UTC, datetime

import pytest
import trio

from eventstore.connection import Statement
from eventstore.database import Database
from eventstore.errors import (
    ConstraintViolated,
    DatabaseError,
    DatabaseUnavailable,
    NewerDatabase,
    UnstorableValue,
)
from eventstore.migrations import migrate

CUT_OTHERS = """SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity
                WHERE datname = current_database() AND pid <> pg_backend_pid()"""


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        ("text", "naïve '; DROP TABLE events; -- 🦋"),
        ("bytea", bytes(range(256)) * 20_000),
        ("bigint", -(2**63)),
        ("timestamptz", datetime(2026, 1, 2, 3, 4, 5, 678901, UTC)),
        ("text", None),
        ("text[]", ["a,b", None, '{"}', "", "é"]),
        ("text[]", []),
        ("bytea[]", [b"", None, b"\0\xff"]),
        ("bigint[]", [1, None, -(2**63)]),
        ("integer[]", [1, 2]),
        ("boolean[]", [True, None, False]),
        ("timestamptz[]", [datetime(1999, 12, 31, 23, 59, 59, 1, UTC), None]),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 15 else "",
)
async def test_values_come_back_as_they_went(postgres, kind, value):
    async with Database(postgres.url).dedicated() as connection:
        assert await connection.value(f"SELECT $1::{kind}", value) == value


@pytest.mark.parametrize("text", ["a\0b", "\ud800"])
async def test_text_that_postgres_cannot_hold_is_refused_and_harms_nothing(database, text):
    with pytest.raises(UnstorableValue):
        await database.value("SELECT $1::text", text)
    with pytest.raises(UnstorableValue):
        await database.value("SELECT $1::text[]", [text])
    assert await database.value("SELECT $1::text", "fine") == "fine"


async def test_a_pipeline_is_one_transaction(database):
    insert = Statement("INSERT INTO projection_versions VALUES ($1, 1)", ["twice"])
    with pytest.raises(ConstraintViolated) as raised:
        await database.pipeline([insert, insert])
    assert raised.value.constraint == "projection_versions_pkey"
    assert await database.rows("SELECT 1 FROM projection_versions WHERE name = 'twice'") == []


async def test_cancelled_queries_do_not_use_up_the_pool(database):
    for _ in range(3):
        with trio.move_on_after(0.05):
            await database.rows("SELECT true FROM pg_sleep(2)")
    assert await database.value("SELECT 1") == 1


async def test_idle_connections_that_were_cut_are_replaced_unnoticed(database):
    await database.value("SELECT 1")
    async with database.dedicated() as other:
        await other.rows(CUT_OTHERS)
    assert await database.value("SELECT 2") == 2


async def test_a_connection_cut_in_mid_call_is_an_outage(database):
    suicide = Statement("SELECT pg_terminate_backend(pg_backend_pid())")
    with pytest.raises(DatabaseUnavailable):
        await database.pipeline([suicide, Statement("SELECT 1")])
    with pytest.raises(DatabaseUnavailable):
        await database.rows(suicide.sql)


async def test_migrations_apply_once_all_or_none_and_refuse_a_newer_database(database_url):
    database = Database(database_url)
    migrations = {1: "CREATE TABLE one (n int)", 2: "INSERT INTO one VALUES (1)"}
    with pytest.raises(DatabaseError, match="syntax"):
        await migrate(database, migrations | {3: "nonsense"})
    async with trio.open_nursery() as nursery:
        for _ in range(3):
            nursery.start_soon(migrate, database, migrations)
    assert await database.rows("SELECT n FROM one") == [(1,)]
    with pytest.raises(NewerDatabase):
        await migrate(database, {1: migrations[1]})
    database.close()


async def test_a_statement_that_postgres_cancels_is_an_outage(database):
    async with database.dedicated() as connection:
        with pytest.raises(DatabaseUnavailable):
            await connection.script("SET statement_timeout = 1; SELECT pg_sleep(5)")


async def test_snapshots_take_turns_for_a_few_connections(database):
    held = []

    async def keep_one():
        async with database.snapshot() as snapshot:
            held.append(snapshot)
            assert sum(not each.closed for each in held) <= 2
            await snapshot.script("SELECT pg_sleep(0.05)")

    async with trio.open_nursery() as nursery:
        for _ in range(6):
            nursery.start_soon(keep_one)
    assert len(held) == 6
