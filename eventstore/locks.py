"""The advisory locks that processes on one database agree on."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from enum import IntEnum

from eventstore.connection import Connection, Statement
from eventstore.database import Database, Reader

_BASE = 0x7064_7300  # "pds"


class Lock(IntEnum):
    APPEND = _BASE + 1
    MIGRATE = _BASE + 2
    REBUILD = _BASE + 3
    LEADER = _BASE + 4
    SUBSCRIBED = _BASE + 5
    KEYRING = _BASE + 6


def lock_for_transaction(lock: Lock) -> Statement:
    return Statement(f"SELECT FROM pg_advisory_xact_lock({lock.value})")


async def hold(connection: Connection, lock: Lock, *, shared: bool = False) -> None:
    """Wait for the lock, and keep it until the connection closes."""
    await connection.script(f"SELECT pg_advisory_lock{'_shared' if shared else ''}({lock.value})")


@asynccontextmanager
async def holding(database: Database, lock: Lock, *, shared: bool = False) -> AsyncIterator[None]:
    """Keep the lock on a connection of its own."""
    async with database.dedicated() as connection:
        await hold(connection, lock, shared=shared)
        yield


async def try_to_hold(connection: Connection, lock: Lock) -> bool:
    return bool(await connection.value("SELECT pg_try_advisory_lock($1::bigint)", lock.value))


async def is_held(db: Reader, lock: Lock) -> bool:
    sql = """SELECT true FROM pg_locks
             WHERE locktype = 'advisory' AND classid = 0 AND objid::bigint = $1::bigint
               AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"""
    return bool(await db.rows(sql, lock.value))
