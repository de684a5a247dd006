"""Being asked to stop."""

import signal
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import trio

from eventstore.tasks import open_plain_nursery


def stop_signals() -> list[signal.Signals]:
    """SIGTERM, Ctrl-C and, unless `nohup` has us ignore it, the closing of our terminal."""
    hangs_up = signal.getsignal(signal.SIGHUP) != signal.SIG_IGN
    return [signal.SIGTERM, signal.SIGINT] + [signal.SIGHUP] * hangs_up


@asynccontextmanager
async def stop_requests() -> AsyncIterator[trio.Event]:
    """Yields an event that the first of `stop_signals` sets. Later ones change nothing."""
    stop = trio.Event()

    async def watch(signals: AsyncIterator[int]) -> None:
        async for _ in signals:
            stop.set()

    with trio.open_signal_receiver(*stop_signals()) as signals:
        async with open_plain_nursery() as nursery:
            nursery.start_soon(watch, signals)
            yield stop
            nursery.cancel_scope.cancel()
