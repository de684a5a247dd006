"""One Postgres connection: psycopg's binding of libpq, with Trio waiting on its socket.

This costs a sixth of the CPU of an asyncio driver behind a bridge, and lets a whole
transaction travel in one round trip.
"""

import select
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, Self

import psycopg
import trio
from psycopg import abc, pq
from psycopg.adapt import PyFormat, Transformer
from psycopg.conninfo import conninfo_to_dict
from psycopg.pq.abc import PGresult

from eventstore.arrays import register_arrays
from eventstore.errors import (
    ConstraintViolated,
    DatabaseError,
    DatabaseUnavailable,
    LockNotAvailable,
    UnstorableValue,
)

Row = tuple[Any, ...]

_BINARY = pq.Format.BINARY
_FAILED = pq.ExecStatus.FATAL_ERROR
_CHUNK_ROWS = 64
# Without these, a database host that vanishes would hold requests for many minutes.
_CONNECT_DEFAULTS = {
    "connect_timeout": 3,
    "keepalives_idle": 10,
    "keepalives_interval": 2,
    "tcp_user_timeout": 15_000,
    "application_name": "pds",
}
# Workers in parallel would return the parts of a UNION ALL in any order.
_SETUP = "SET timezone = 'UTC'; SET jit = off; SET max_parallel_workers_per_gather = 0"
# Lost connections, deadlocks, exhausted resources, cancellations and shutdowns, I/O errors
# and a read-only standby.
_OUTAGE_STATES = ("08", "40", "53", "57", "58", "25006")


class Statement(NamedTuple):
    """SQL with `$1` placeholders. The text must be constant: each one is prepared and kept."""

    sql: str
    args: Sequence[object] = ()


class _Prepared:
    def __init__(self, name: bytes, types: Sequence[int], transformer: abc.Transformer) -> None:
        self.name = name
        self._transformer = transformer
        self._formats = [PyFormat.BINARY] * len(types)
        self.formats = [_BINARY] * len(types)
        self._has_loaders = False
        transformer.set_dumper_types(types, _BINARY)

    def dump(self, args: Sequence[object]) -> Sequence[Any]:
        try:
            return self._transformer.dump_sequence(args, self._formats)
        except (psycopg.DataError, UnicodeEncodeError, OverflowError) as error:
            raise UnstorableValue(str(error)) from None

    def load(self, result: PGresult) -> list[Row]:
        count = result.ntuples
        if not count:
            return []
        self._transformer.set_pgresult(result, set_loaders=not self._has_loaders)
        self._has_loaders = True
        rows = self._transformer.load_rows(0, count, tuple)
        result.clear()  # The transformer keeps its last result, which may be large.
        return rows


class Connection:
    """For one task at a time. An interrupted call closes it, as its state is then unknown."""

    def __init__(self, driver: psycopg.Connection[Any]) -> None:
        register_arrays(driver)
        self._driver = driver
        self._pq = driver.pgconn
        self._pq.nonblocking = 1
        self._pq.notify_handler = None
        self._socket = self._pq.socket
        self._poll = select.poll()
        self._poll.register(self._socket, select.POLLIN)
        self._prepared: dict[str, _Prepared] = {}
        self.server_version = self._pq.server_version
        self.closed = False

    @classmethod
    async def open(cls, url: str, setup: str = "") -> Self:
        def connect() -> psycopg.Connection[Any]:
            options: Any = _CONNECT_DEFAULTS | conninfo_to_dict(url) | {"client_encoding": "UTF8"}
            return psycopg.connect(**options, autocommit=True)

        try:
            connection = cls(await trio.to_thread.run_sync(connect))
        except (psycopg.ProgrammingError, UnicodeError):  # These quote the URL and its password.
            raise DatabaseUnavailable(
                "it is not a postgresql:// URL, or has an option that Postgres does not know;"
                " symbols in a password must be percent-encoded"
            ) from None
        except psycopg.Error as error:
            raise DatabaseUnavailable(_first_line(error)) from None
        await connection.script(f"{_SETUP}; {setup}")
        return connection

    def close(self) -> None:
        if not self.closed:
            self.closed = True
            self._driver.close()

    def was_hung_up_on(self) -> bool:
        """For an idle connection, to which Postgres says nothing but goodbye."""
        return self.closed or bool(self._poll.poll(0))

    @property
    def in_transaction(self) -> bool:
        return self._pq.transaction_status != pq.TransactionStatus.IDLE

    async def rows(self, sql: str, *args: object) -> list[Row]:
        prepared = self._prepared.get(sql) or await self._prepare(sql)
        values = prepared.dump(args)
        with self._exchange():
            self._pq.send_query_prepared(prepared.name, values, prepared.formats, _BINARY)
            result = await self._last_result()
        return prepared.load(_checked(result))

    async def value(self, sql: str, *args: object) -> Any:
        rows = await self.rows(sql, *args)
        return rows[0][0] if rows else None

    async def script(self, sql: str) -> None:
        """Run statements that take no arguments, without preparing them."""
        with self._exchange():
            self._pq.send_query(sql.encode())
            result = await self._last_result()
        _checked(result)

    async def pipeline(self, statements: Sequence[Statement]) -> list[list[Row]]:
        """Run the statements in one round trip, and as one transaction unless one is open."""
        calls = []
        for sql, args in statements:
            prepared = self._prepared.get(sql) or await self._prepare(sql)
            calls.append((prepared, prepared.dump(args)))
        results: list[PGresult] = []
        with self._exchange():
            self._pq.enter_pipeline_mode()
            for prepared, values in calls:
                self._pq.send_query_prepared(prepared.name, values, prepared.formats, _BINARY)
            self._pq.pipeline_sync()
            await self._flush()
            while not results or results[-1].status != pq.ExecStatus.PIPELINE_SYNC:
                if (result := await self._next_result()) is not None:
                    results.append(result)
                elif self._pq.status == pq.ConnStatus.BAD:
                    raise DatabaseUnavailable("the connection to Postgres was lost")
            self._pq.exit_pipeline_mode()
        for result in results:  # A failed commit comes as one result more than was asked for.
            _checked(result)
        return [call[0].load(result) for call, result in zip(calls, results, strict=False)]

    async def scan(
        self, statement: Statement, consume: Callable[[list[Row]], Awaitable[None]]
    ) -> None:
        """Hand over the rows of one query a few at a time, so that memory stays flat."""
        prepared = self._prepared.get(statement.sql) or await self._prepare(statement.sql)
        values = prepared.dump(statement.args)
        with self._exchange():
            self._pq.send_query_prepared(prepared.name, values, prepared.formats, _BINARY)
            self._pq.set_chunked_rows_mode(_CHUNK_ROWS)
            await self._flush()
            while (result := await self._next_result()) is not None:
                if rows := prepared.load(_checked(result)):
                    await consume(rows)

    async def notifications(self, timeout: float) -> set[str]:
        """The channels notified since the last call, waiting up to `timeout` for one."""
        channels: set[str] = set()
        deadline = trio.current_time() + timeout
        while True:
            with self._exchange():
                self._pq.consume_input()
                while notification := self._pq.notifies():
                    channels.add(notification.relname.decode())
            if channels or trio.current_time() >= deadline:
                return channels
            with trio.move_on_at(deadline):
                await trio.lowlevel.wait_readable(self._socket)

    async def _prepare(self, sql: str) -> _Prepared:
        name = b"s%d" % len(self._prepared)
        with self._exchange():
            self._pq.send_prepare(name, sql.encode())
            result = await self._last_result()
            if result.status != _FAILED:
                self._pq.send_describe_prepared(name)
                result = await self._last_result()
        types = [result.param_type(index) for index in range(_checked(result).nparams)]
        self._prepared[sql] = _Prepared(name, types, Transformer(self._driver))
        return self._prepared[sql]

    @contextmanager
    def _exchange(self) -> Iterator[None]:
        try:
            yield
        except psycopg.OperationalError as error:
            self.close()
            raise DatabaseUnavailable(_first_line(error)) from None
        except BaseException:
            self.close()
            raise

    async def _flush(self) -> None:
        while self._pq.flush():
            # Postgres may stop reading until its answers are read, so wake for those too.
            with trio.move_on_after(0.01):
                await trio.lowlevel.wait_writable(self._socket)
            self._pq.consume_input()

    async def _next_result(self) -> PGresult | None:
        while self._pq.is_busy():
            await trio.lowlevel.wait_readable(self._socket)
            self._pq.consume_input()
        return self._pq.get_result()

    async def _last_result(self) -> PGresult:
        await self._flush()
        last = None
        while (result := await self._next_result()) is not None:
            last = result
        if last is None:
            raise DatabaseUnavailable("the connection to Postgres was lost")
        return last


def _checked(result: PGresult) -> PGresult:
    if result.status != _FAILED:
        return result

    def field(name: pq.DiagnosticField) -> str:
        return (result.error_field(name) or b"").decode(errors="replace")

    # The primary message leaves out the detail, which can quote a row's contents.
    message = field(pq.DiagnosticField.MESSAGE_PRIMARY) or "the connection to Postgres was lost"
    state = field(pq.DiagnosticField.SQLSTATE)
    if not state or state.startswith(_OUTAGE_STATES):
        raise DatabaseUnavailable(message, state)
    if state.startswith("23"):
        raise ConstraintViolated(message, state, field(pq.DiagnosticField.CONSTRAINT_NAME))
    if state.startswith("22") or state == "54000":
        raise UnstorableValue(message, state)
    if state == "55P03":
        raise LockNotAvailable(message, state)
    raise DatabaseError(message, state)


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0]
