"""Whether the firehose has a subscriber in any process. Each that has one holds a shared lock."""

from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

import trio

from eventstore.database import Database, Reader
from eventstore.errors import DatabaseUnavailable
from eventstore.locks import Lock, hold, is_held

_POLL_SECONDS = 0.25


async def show_subscribers(database: Database, count: Callable[[], int]) -> NoReturn:
    while True:
        if count():
            with suppress(DatabaseUnavailable):
                async with database.dedicated() as connection:
                    await hold(connection, Lock.SUBSCRIBED, shared=True)
                    while count():
                        await connection.notifications(_POLL_SECONDS)  # Raises if it is lost.
        await trio.sleep(_POLL_SECONDS)


async def anyone_subscribed(db: Reader) -> bool:
    return await is_held(db, Lock.SUBSCRIBED)
