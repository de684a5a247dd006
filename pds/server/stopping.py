"""Being asked to stop."""

import signal
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import trio

from eventstore.tasks import open_plain_nursery


@asynccontextmanager
async def stop_requests() -> AsyncIterator[trio.Event]:
    """Yields an event that SIGTERM or Ctrl-C sets. Repeating them changes nothing."""
    stop = trio.Event()

    async def watch(signals: AsyncIterator[int]) -> None:
        async for _ in signals:
            stop.set()

    with trio.open_signal_receiver(signal.SIGTERM, signal.SIGINT) as signals:
        async with open_plain_nursery() as nursery:
            nursery.start_soon(watch, signals)
            yield stop
            nursery.cancel_scope.cancel()
