"""The work that the benchmark gives to both servers.

A workload prepares one server, and returns the function that runs a turn of so many seconds.
"""

import asyncio
import itertools
import random
import time
from collections.abc import Callable
from contextlib import AsyncExitStack
from dataclasses import dataclass
from functools import partial

from scripts.measure.accounts import BATCH, decode_frame, fill, sign_up
from scripts.measure.load import Turn, drive
from scripts.measure.wire import Connection, Subscription

CLIENTS = 16
READ_REPO_RECORDS = 400
EXPORT_RECORDS = 10_000
BACKFILL_FRAMES = 2_000
BACKFILL_SUBSCRIBERS = 8
LIVE_SUBSCRIBERS = 100
LIVE_WRITES_A_SECOND = 20


class Subject:
    """A server under test, with the data that workloads share."""

    def __init__(self, name, port, pid, scale):
        self.name, self.port, self.pid, self.scale = name, port, pid, scale
        self._writers = []
        self._readable = []

    async def writers(self):
        self._writers = self._writers or await sign_up(self.port, CLIENTS)
        return self._writers

    async def readable(self):
        """Accounts, each with the keys of its records, that nothing writes to."""
        if not self._readable:
            records = max(100, int(READ_REPO_RECORDS * self.scale))
            for account in await sign_up(self.port, CLIENTS):
                self._readable.append((account, await fill(self.port, account, records)))
        return self._readable


@dataclass(frozen=True)
class Workload:
    title: str
    unit: str
    prepare: Callable
    judged_by_p99: bool = False


async def create_records(clients, subject):
    writers = (await subject.writers())[:clients]
    return partial(drive, subject.port, [account.create_record for account in writers])


async def apply_writes(clients, subject):
    writers = await sign_up(subject.port, clients)
    return partial(drive, subject.port, [account.apply_writes for account in writers], units=BATCH)


async def get_records(subject):
    readable = await subject.readable()
    return _reads(subject, [account.get_record(key) for account, keys in readable for key in keys])


async def list_records(subject):
    readable = await subject.readable()
    # A page runs down from its cursor, so these all come back full.
    pages = [a.list_records(limit=50, cursor=key) for a, keys in readable for key in keys[50:]]
    return _reads(subject, pages)


def _reads(subject, requests):
    random.Random(1).shuffle(requests)
    return partial(drive, subject.port, [itertools.cycle(requests).__next__] * CLIENTS)


async def get_repo(subject):
    records = int(EXPORT_RECORDS * subject.scale)
    [account] = await sign_up(subject.port, 1)
    await fill(subject.port, account, records)
    return partial(drive, subject.port, [account.get_repo], units=records)


async def backfill(subject):
    frames = int(BACKFILL_FRAMES * subject.scale)
    writers = await subject.writers()
    async with Subscription(subject.port) as live:
        cursor = await _latest_seq(subject.port, writers[0], [await live.open()])
    await drive(subject.port, [account.create_record for account in writers], requests=frames)

    async def read_all():
        before, count = time.perf_counter(), 0
        async with Subscription(subject.port) as subscription:
            await subscription.open(cursor)
            while count < frames:
                count += len(await subscription.receive())
        return time.perf_counter() - before

    async def turn(seconds):
        started, latencies = time.perf_counter(), []
        while time.perf_counter() < started + seconds:
            latencies += await asyncio.gather(*(read_all() for _ in range(BACKFILL_SUBSCRIBERS)))
        return Turn(frames * len(latencies), time.perf_counter() - started, latencies)

    return turn


async def write_to_frame(subject):
    """From sending a write to its frame's arrival at each subscriber, at a fixed pace."""
    account = (await subject.writers())[0]

    async def turn(seconds):
        writes = max(1, int(seconds * LIVE_WRITES_A_SECOND))
        sent_at, latencies = [], []

        async def listen(subscription):
            count = 0
            while count < writes:
                arrived = len(await subscription.receive())
                now = time.perf_counter()
                latencies.extend(now - sent for sent in sent_at[count : count + arrived])
                count += arrived

        async def write():
            async with Connection(subject.port) as connection:
                for number in range(writes):
                    due = started + number / LIVE_WRITES_A_SECOND
                    await asyncio.sleep(due - time.perf_counter())
                    sent_at.append(time.perf_counter())
                    await connection.send(account.create_record())

        async with AsyncExitStack() as stack:
            subscriptions = [
                await stack.enter_async_context(await Subscription(subject.port).open())
                for _ in range(LIVE_SUBSCRIBERS)
            ]
            await _latest_seq(subject.port, account, subscriptions)
            started = time.perf_counter()
            await asyncio.gather(write(), *map(listen, subscriptions))
        return Turn(len(latencies), time.perf_counter() - started, latencies)

    return turn


async def _latest_seq(port, account, subscriptions):
    """Write a record and read each subscription up to its frame, so that all are level."""
    await asyncio.sleep(0.2)  # A handshake can finish before the subscription has begun.
    async with Connection(port) as connection:
        rev = (await connection.ask(account.create_record()))["commit"]["rev"]
    for subscription in subscriptions:
        body = {}
        while body.get("rev") != rev:
            _, body = decode_frame((await subscription.receive())[-1])
    return body["seq"]


WORKLOADS = {
    "create": Workload(
        "createRecord, 16 clients on 16 repos", "writes", partial(create_records, CLIENTS)
    ),
    "create-1": Workload("createRecord, 1 client", "writes", partial(create_records, 1)),
    "apply": Workload("applyWrites, 200 a call, 1 client", "records", partial(apply_writes, 1)),
    "apply-4": Workload("applyWrites, 200 a call, 4 clients", "records", partial(apply_writes, 4)),
    "get": Workload("getRecord, 16 clients", "reads", get_records),
    "list": Workload("listRecords of 50, 16 clients", "pages", list_records),
    "export": Workload("getRepo, 1 client", "records", get_repo),
    "backfill": Workload("Firehose backfill to 8 subscribers", "frames", backfill),
    "live": Workload("Write to frame, 100 live subscribers", "frames", write_to_frame, True),
}
