"""Whether the server stays quick and small as its repos and its log grow."""

import asyncio
import itertools
import os
import random
import shutil
import statistics
import tempfile
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import click
import psutil
import psycopg

from pds.postgres.embedded import embedded_postgres
from scripts.measure import usage
from scripts.measure.accounts import fill, sign_up
from scripts.measure.load import drive, percentile
from scripts.measure.long_log import add_commits
from scripts.measure.report import figure, megabytes, print_machine, print_table, progress
from scripts.measure.wire import Subscription
from tests.support.processes import ServeProcess

SETTINGS = {"PDS_RATE_LIMITS_ENABLED": "false"}
REPO_RECORDS = 20_000, 200_000
LOG_EVENTS = 100_000, 1_000_000
LOG_ACCOUNTS = 32
PAIRS = 7
WRITES_A_TURN = 200

_TID_ALPHABET = "234567abcdefghijklmnopqrstuvwxyz"


async def compare_writes(title, small, large):
    """A table row. `small` and `large` are each a port and a maker of requests."""
    medians = {small: [], large: []}
    for pair in range(PAIRS + 1):
        for port, request in (large, small) if pair % 2 else (small, large):
            turn = await drive(port, [request], requests=WRITES_A_TURN)
            medians[port, request].append(percentile(turn.latencies, 0.5) * 1000)
    before, after = medians[small][1:], medians[large][1:]  # The first pair warms up.
    ratio = statistics.median(a / b for a, b in zip(after, before, strict=True))
    times = [f"{figure(statistics.median(each))} ms" for each in (before, after)]
    return [title, *times, f"{ratio:.2f}x"]


def scattered_writes(account, keys):
    """Requests whose keys fall among the existing ones, all over the tree."""
    chance, taken = random.Random(1), set(keys)
    while True:
        key = chance.choice(keys)[:10] + "".join(chance.choices(_TID_ALPHABET, k=3))
        if key not in taken:
            taken.add(key)
            yield account.create_record(key)


async def repo_growth(folder, scale):
    sizes = [int(records * scale) for records in REPO_RECORDS]
    with ServeProcess(folder, SETTINGS) as server:
        accounts = await sign_up(server.port, 2)
        progress(f"Writing {sum(sizes):,} records")
        keys = await asyncio.gather(*map(partial(fill, server.port), accounts, sizes))

    # Started again, so that the trees are not in memory merely from having been written.
    with server:
        at_the_end = [(server.port, account.create_record) for account in accounts]
        within = [
            (server.port, scattered_writes(*each).__next__)
            for each in zip(accounts, keys, strict=True)
        ]
        rows = [
            await compare_writes("createRecord with a new key", *at_the_end),
            await compare_writes("createRecord anywhere in the tree", *within),
        ]
    print_table(["Repo", *(f"{size:,} records" for size in sizes), "Ratio"], rows)


async def log_growth(folder, scale):
    sizes = [int(events * scale) for events in LOG_EVENTS]
    small, large = (ServeProcess(folder / name, SETTINGS) for name in ("small", "large"))
    await lengthen_log(small, sizes[0])
    shutil.copytree(small.folder / "data", large.folder / "data")
    await lengthen_log(large, sizes[1] - sizes[0])
    starts = [statistics.median(start_seconds(each) for _ in range(3)) for each in (small, large)]
    with small, large:
        probes = [(s.port, (await sign_up(s.port, 1))[0].create_record) for s in (small, large)]
        rows = [await compare_writes("createRecord", *probes)]
        stored = [stored_bytes(server) for server in (small, large)]
        progress("Replaying")
        seconds, peaks = zip(*map(replay_cost, (small, large)), strict=True)
    rows.append(["Start-up", *(f"{s:.2f} s" for s in starts), f"{starts[1] / starts[0]:.2f}x"])
    rows.append(
        ["`pds replay`, peak memory", *map(megabytes, peaks), f"{peaks[1] / peaks[0]:.2f}x"]
    )
    rates = [size / each for size, each in zip(sizes, seconds, strict=True)]
    rows.append(
        ["`pds replay`, events a second", *map(figure, rates), f"{rates[1] / rates[0]:.2f}x"]
    )
    for column, title in enumerate(("Bytes a commit, log", "Bytes a commit, all tables")):
        each = [total[column] / size for total, size in zip(stored, sizes, strict=True)]
        rows.append([title, *map(figure, each), f"{each[1] / each[0]:.2f}x"])
    print_table(["Log", *(f"{size:,} events" for size in sizes), "Ratio"], rows)


async def lengthen_log(server, commits):
    with server:
        accounts = await sign_up(server.port, LOG_ACCOUNTS)
        progress(f"Writing {commits:,} commits")
        add_commits(server.settings, [account.did for account in accounts], commits)


def start_seconds(server):
    started = time.perf_counter()
    with server:
        return time.perf_counter() - started


def stored_bytes(server):
    """The log, and every table together. Both include indexes."""
    with embedded_postgres(server.folder / "data") as url, psycopg.connect(url) as connection:
        return connection.execute(
            "SELECT sum(pg_total_relation_size(relid)) FILTER (WHERE relname = 'events')::bigint,"
            " sum(pg_total_relation_size(relid))::bigint FROM pg_stat_user_tables"
        ).fetchone()


def replay_cost(server):
    """The whole command's seconds, and its peak bytes."""
    started = time.perf_counter()
    _, status, resources = os.wait4(server.spawn("replay").pid, 0)
    assert status == 0, server.output
    return time.perf_counter() - started, resources.ru_maxrss * 1024


async def mixed_load(folder, minutes):
    with ServeProcess(folder, SETTINGS) as server:
        accounts = await sign_up(server.port, 12)
        steady, bulk, writers = accounts[0], accounts[1], accounts[2:]
        keys = await fill(server.port, steady, 5_000)
        key = partial(random.Random(1).choice, keys)
        occasional = itertools.cycle([bulk.apply_writes, steady.get_repo, steady.log_in])
        clients = [account.create_record for account in writers]
        clients += [lambda: steady.get_record(key()), lambda: steady.list_records(cursor=key())] * 3
        clients += [lambda: next(occasional)()]
        progress(f"Mixed load for {minutes:g} minutes")
        peaks = {}
        background = [asyncio.create_task(follow(server.port)) for _ in range(8)]
        background.append(asyncio.create_task(watch_memory(server.pid, peaks)))
        turn = await drive(server.port, clients, seconds=minutes * 60)
        for task in background:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task
    row = [f"{minutes:g} minutes", f"{turn.units:,}", megabytes(max(peaks.values()))]
    print_table(["Mixed load", "Requests", "Largest worker, peak resident memory"], [row])


async def follow(port):
    async with Subscription(port) as subscription:
        await subscription.open()
        while True:
            await subscription.receive()


async def watch_memory(pid, peaks):
    while True:
        for process in usage.family(pid):
            with suppress(psutil.NoSuchProcess):
                if process.name() != "postgres":
                    peaks[process.pid] = max(peaks.get(process.pid, 0), process.memory_info().rss)
        await asyncio.sleep(0.5)


@click.command(epilog="Parts: repo, log, mixed. All of them by default.")
@click.argument("parts", nargs=-1, type=click.Choice(["repo", "log", "mixed"]), metavar="[PART]...")
@click.option("--scale", default=1.0, type=click.FloatRange(0.001), help="Scales repos and logs.")
@click.option("--minutes", default=10.0, type=click.FloatRange(0.01), help="Of mixed load.")
def main(parts, scale, minutes):
    """Grow a repo tenfold, grow the log tenfold, and watch memory under a mixed load."""
    measurements = {
        "repo": partial(repo_growth, scale=scale),
        "log": partial(log_growth, scale=scale),
        "mixed": partial(mixed_load, minutes=minutes),
    }
    print_machine()
    for part in parts or measurements:
        with tempfile.TemporaryDirectory(prefix="pds-growth-") as scratch:
            asyncio.run(measurements[part](Path(scratch)))


if __name__ == "__main__":
    main(prog_name="scripts/growth")
