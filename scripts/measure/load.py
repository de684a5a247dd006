"""Keeping clients busy, and summing up what they saw."""

import asyncio
import time
from dataclasses import dataclass

from scripts.measure.wire import Connection


@dataclass
class Turn:
    units: int
    """Requests, records or frames."""
    seconds: float
    latencies: list[float]

    @property
    def rate(self):
        return self.units / self.seconds


async def drive(port, clients, *, seconds=None, requests=None, units=1):
    """Each of `clients` makes its next request when called, and sends it once the last is
    answered. They stop after `seconds`, or after `requests` between them.
    """
    latencies = []
    sent = 0
    started = time.perf_counter()

    async def work(next_request):
        nonlocal sent
        async with Connection(port) as connection:
            while sent < requests if requests else time.perf_counter() < started + seconds:
                sent += 1
                request = next_request()
                before = time.perf_counter()
                await connection.send(request)
                latencies.append(time.perf_counter() - before)

    await asyncio.gather(*map(work, clients))
    return Turn(len(latencies) * units, time.perf_counter() - started, latencies)


def percentile(values, share):
    return sorted(values)[min(len(values) - 1, int(len(values) * share))]
