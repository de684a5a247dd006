"""This server beside the reference PDS, on the same work. See docs/performance.md."""

import asyncio
import statistics
import tempfile
import time
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

import click

from scripts.measure import usage
from scripts.measure.accounts import sign_up
from scripts.measure.load import Turn, drive, percentile
from scripts.measure.report import figure, megabytes, print_machine, print_table, progress
from scripts.measure.workloads import CLIENTS, WORKLOADS, Subject
from tests.peer.node import Peer
from tests.support.processes import ServeProcess

REPLAY_COMMITS = 50_000
SETTINGS = {"PDS_RATE_LIMITS_ENABLED": "false"}
WARM_UP_TURNS = 2
STUCK_SECONDS = 300


@dataclass
class Result:
    turns: list[Turn] = field(default_factory=list)
    cpu_seconds: float = 0
    generator_cpu_seconds: float = 0
    memory: int = 0

    def rate(self):
        return figure(statistics.median(turn.rate for turn in self.turns))

    def latency(self):
        pooled = [latency for turn in self.turns for latency in turn.latencies]
        return " / ".join(figure(percentile(pooled, share) * 1000) for share in (0.5, 0.99))

    def cpu(self):
        return figure(self.cpu_seconds * 1000 / sum(turn.units for turn in self.turns))

    def generator_share(self):
        return f"{self.generator_cpu_seconds / sum(turn.seconds for turn in self.turns):.0%}"


async def compare(workload, subjects, pairs, seconds):
    """Short turns, in alternating order, so that a change in the machine hits both alike."""
    runs = [(subject, await workload.prepare(subject), Result()) for subject in subjects]
    for _, take_turn, _ in runs:
        await asyncio.wait_for(take_turn(seconds=seconds * WARM_UP_TURNS), STUCK_SECONDS)
    # CPU is read around all the turns, so work that a server puts off is still charged to it.
    for subject, _, result in runs:
        result.cpu_seconds = -usage.cpu_seconds(subject.pid)
    for pair in range(pairs):
        for _, take_turn, result in reversed(runs) if pair % 2 else runs:
            before = time.process_time()
            result.turns.append(await asyncio.wait_for(take_turn(seconds=seconds), STUCK_SECONDS))
            result.generator_cpu_seconds += time.process_time() - before
    for subject, _, result in runs:
        result.cpu_seconds += usage.cpu_seconds(subject.pid)
        result.memory = usage.memory_bytes(subject.pid)
    return [result for _, _, result in runs]


def ratio(workload, ours, reference):
    """The median of the paired ratios, and their range. Above 1, we are the better."""
    ratios = [
        percentile(theirs.latencies, 0.99) / percentile(our.latencies, 0.99)
        if workload.judged_by_p99
        else our.rate / theirs.rate
        for our, theirs in zip(ours.turns, reference.turns, strict=True)
    ]
    return f"**{statistics.median(ratios):.1f}x** ({min(ratios):.1f} to {max(ratios):.1f})"


def print_results(names, measured):
    paired = len(names) == 2
    speed, cost = [], []
    for workload, results in measured:
        speed.append(
            [workload.title]
            + [f"{result.rate()} {workload.unit}/s" for result in results]
            + [result.latency() for result in results]
            + ([ratio(workload, *results) + " at p99" * workload.judged_by_p99] if paired else [])
        )
        cost.append(
            [workload.title]
            + [f"{result.cpu()} ms a {workload.unit[:-1]}" for result in results]
            + [megabytes(result.memory) for result in results]
            + [results[0].generator_share()]
        )
    latencies = [f"{name}: p50 / p99, ms" for name in names]
    print_table(["Workload", *names, *latencies] + ["Ratio (range)"] * paired, speed)
    costs = [f"{name}: {kind}" for kind in ("CPU", "memory") for name in names]
    print_table(["Workload", *costs, "Load generator, share of a core"], cost)


async def measure_replay(server, commits):
    """A log of single-record commits, written live and then replayed by the whole command."""
    writers = await sign_up(server.port, CLIENTS)
    live = await drive(server.port, [each.create_record for each in writers], requests=commits)
    started = time.perf_counter()
    server.command("replay").check_returncode()
    rate = commits / (time.perf_counter() - started)
    return [f"{commits:,}", figure(live.rate), figure(rate), f"**{rate / live.rate:.1f}x**"]


@click.command(epilog=f"Workloads: {', '.join(WORKLOADS)}, replay. All of them by default.")
@click.argument(
    "names", nargs=-1, type=click.Choice([*WORKLOADS, "replay"]), metavar="[WORKLOAD]..."
)
@click.option("--pairs", default=7, type=click.IntRange(1), help="Turns for each server.")
@click.option("--seconds", default=1.5, type=click.FloatRange(0.05), help="Length of a turn.")
@click.option("--scale", default=1.0, type=click.FloatRange(0.01), help="Scales the data read.")
@click.option("--only", type=click.Choice(["ours", "reference"]), help="Leave the other out.")
@click.option("--set", "extra", multiple=True, metavar="NAME=VALUE", help="A setting for ours.")
def main(names, pairs, seconds, scale, only, extra):
    """Give this server and the reference PDS the same work, and print the results."""
    names = names or [*WORKLOADS, "replay"]
    settings = SETTINGS | dict(setting.partition("=")[::2] for setting in extra)
    print_machine()
    with tempfile.TemporaryDirectory(prefix="pds-bench-") as scratch:
        if workloads := [WORKLOADS[name] for name in names if name in WORKLOADS]:
            with ExitStack() as stack:
                subjects = []
                if only != "reference":
                    ours = stack.enter_context(ServeProcess(Path(scratch, "ours"), settings))
                    subjects.append(Subject("Ours", ours.port, ours.pid, scale))
                if only != "ours":
                    subjects.append(start_reference(stack, Path(scratch, "reference"), scale))
                progress(", ".join(f"{each.name} is process {each.pid}" for each in subjects))
                measured = []
                for workload in workloads:
                    progress(workload.title)
                    results = asyncio.run(compare(workload, subjects, pairs, seconds))
                    measured.append((workload, results))
            print_results([subject.name for subject in subjects], measured)
        if "replay" in names and only != "reference":
            progress("pds replay")
            with ServeProcess(Path(scratch, "replay"), settings) as server:
                row = asyncio.run(measure_replay(server, int(REPLAY_COMMITS * scale)))
            print_table(["Commits", "Written live, a second", "Replayed, a second", "Ratio"], [row])


def start_reference(stack, folder, scale):
    peer = Peer()
    directory = stack.enter_context(peer.plc())
    pds = stack.enter_context(peer.pds(directory.url, folder, env={"NODE_ENV": "production"}))
    return Subject("Reference", urlsplit(pds.url).port, pds.script.process.pid, scale)


if __name__ == "__main__":
    main(prog_name="scripts/bench")
