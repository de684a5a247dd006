"""Prometheus metrics for all serving processes, whichever of them is asked."""

import os
import socket
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import accumulate
from typing import NoReturn

import msgspec
import trio
from prometheus_client import Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily

from eventstore.database import Reader
from eventstore.errors import DatabaseUnavailable
from eventstore.log import EventLog
from projections.process_metrics import database_totals, fresh_reports, leave_report

_REPORT_SECONDS = 10
_PATIENCE_SECONDS = 5.0  # Half of what Prometheus and the Dockerfile's check allow.
_BUCKETS = (0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 5.0)


class Calls(msgspec.Struct):
    statuses: dict[int, int] = msgspec.field(default_factory=dict)
    buckets: list[int] = msgspec.field(default_factory=lambda: [0] * (len(_BUCKETS) + 1))
    seconds: float = 0.0


class Report(msgspec.Struct):
    calls: dict[str, Calls]
    gauges: dict[str, float]


@contextmanager
def expecting_postgres() -> Iterator[None]:
    """A Postgres that is frozen or stuck on its disk keeps its connections open."""
    with trio.move_on_after(_PATIENCE_SECONDS) as waiting:
        yield
    if waiting.cancelled_caught:
        raise DatabaseUnavailable("Postgres does not answer")


class Metrics:
    def __init__(self, database: Reader) -> None:
        self._database = database
        self._process = f"{socket.gethostname()}:{os.getpid()}"
        self._calls: dict[str, Calls] = {}
        self._gauges: dict[str, tuple[str, Callable[[], float]]] = {}

    def add_gauge(self, name: str, meaning: str, read: Callable[[], float]) -> None:
        self._gauges[name] = (meaning, read)

    def observe(self, method: str, status: int, seconds: float) -> None:
        calls = self._calls.get(method) or self._calls.setdefault(method, Calls())
        calls.statuses[status] = calls.statuses.get(status, 0) + 1
        calls.buckets[bisect_left(_BUCKETS, seconds)] += 1
        calls.seconds += seconds

    async def keep_reporting(self) -> NoReturn:
        while True:
            await trio.sleep(_REPORT_SECONDS)
            with suppress(DatabaseUnavailable):
                await self._leave_report()

    async def exposition(self) -> bytes:
        # Left first and read back, so that no counter runs backwards from scrape to scrape.
        up = GaugeMetricFamily("pds_database_up", "Whether Postgres answers.")
        try:
            with expecting_postgres():
                await self._leave_report()
                totals, reports = await self._totals(), await self._all_reports()
            families = [up, *totals, *self._per_process(reports)]
            up.add_metric([], 1)
        except DatabaseUnavailable:
            families = [up, *self._per_process({self._process: self._report()})]
            up.add_metric([], 0)
        return generate_latest(_Collected(families))

    def _report(self) -> Report:
        return Report(self._calls, {name: read() for name, (_, read) in self._gauges.items()})

    async def _leave_report(self) -> None:
        await leave_report(self._database, self._process, msgspec.msgpack.encode(self._report()))

    async def _all_reports(self) -> dict[str, Report]:
        stored = await fresh_reports(self._database)
        return {name: msgspec.msgpack.decode(data, type=Report) for name, data in stored.items()}

    async def _totals(self) -> list[Metric]:
        accounts, size = await database_totals(self._database)
        head = await EventLog(self._database).head()
        return [
            GaugeMetricFamily("pds_accounts", "Accounts of any status.", accounts),
            GaugeMetricFamily("pds_database_bytes", "The size of the database.", size),
            GaugeMetricFamily("pds_log_position", "The head of the log.", head),
        ]

    def _per_process(self, reports: dict[str, Report]) -> Iterator[Metric]:
        labels = ["process", "method"]
        counts = CounterMetricFamily(
            "pds_xrpc_calls", "Calls answered.", labels=[*labels, "status"]
        )
        times = HistogramMetricFamily("pds_xrpc_seconds", "Time to answer a call.", labels=labels)
        bounds = [*map(str, _BUCKETS), "+Inf"]
        for process, report in reports.items():
            for method, calls in report.calls.items():
                for status, count in calls.statuses.items():
                    counts.add_metric([process, method, str(status)], count)
                buckets = list(zip(bounds, accumulate(calls.buckets), strict=True))
                times.add_metric([process, method], buckets, calls.seconds)
        yield from (counts, times)
        for name, (meaning, _) in self._gauges.items():
            gauge = GaugeMetricFamily(name, meaning, labels=["process"])
            for process, report in reports.items():
                gauge.add_metric([process], report.gauges.get(name, 0))
            yield gauge


class _Collected:
    def __init__(self, families: list[Metric]) -> None:
        self._families = families

    def collect(self) -> list[Metric]:
        return self._families
