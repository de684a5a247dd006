"""Two nodes on one Postgres, all our own processes, and the ways to break them."""

import asyncio
import os
import secrets
import signal
from contextlib import ExitStack

import psutil
import psycopg

from pds.postgres.embedded import embedded_postgres, postmaster_pid
from scripts.measure.wire import Connection, Refused, query
from tests.support.processes import ServeProcess, kill_all

WORKERS = 2
RECOVERY_SECONDS = 90
_CLIENTS = """
    FROM pg_stat_activity WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()"""


class Deployment:
    def __init__(self, folder):
        self._folder = folder
        self._postgres = ExitStack()
        self.nodes = []

    def __enter__(self):
        try:
            self.start_postgres()
            settings = {
                "PDS_DATABASE_URL": self.database_url,
                "PDS_MASTER_SECRET": secrets.token_hex(32),
                "PDS_ADMIN_PASSWORD": secrets.token_hex(16),
                "PDS_WORKERS": str(WORKERS),
                "PDS_RATE_LIMITS_ENABLED": "false",
            }
            for name in ("first", "second"):
                self.nodes.append(ServeProcess(self._folder / name, settings).launch())
            for node in self.nodes:
                node.wait_until_ready()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        with self._postgres, ExitStack() as stops:
            for node in self.nodes:
                stops.callback(node.stop)

    @property
    def ports(self):
        return [node.port for node in self.nodes]

    def start_postgres(self):
        self.database_url = self._postgres.enter_context(embedded_postgres(self._folder))

    def kill_postgres(self):
        """Every process of it at once. It stays down until `start_postgres`."""
        postmaster = psutil.Process(postmaster_pid(self._folder))
        kill_all([postmaster, *postmaster.children()])
        self._postgres.close()

    def kill_backend(self, chance):
        """Postgres then drops every connection and recovers by itself."""
        with psycopg.connect(self.database_url) as connection:
            pids = {pid for (pid,) in connection.execute(f"SELECT pid {_CLIENTS}")}
        children = psutil.Process(postmaster_pid(self._folder)).children()
        kill_all([chance.choice([child for child in children if child.pid in pids])])

    def cut_connections(self):
        with psycopg.connect(self.database_url) as connection:
            connection.execute(f"SELECT pg_terminate_backend(pid) {_CLIENTS}")

    def kill_worker(self, chance):
        kill_all([chance.choice(chance.choice(self.nodes).workers())])

    def kill_node(self, chance, *, with_workers):
        node = chance.choice(self.nodes)
        workers = node.workers()
        os.kill(node.pid, signal.SIGKILL)
        kill_all(workers if with_workers else [])
        node.process.wait()
        node.launch()

    async def recovered(self):
        """Wait until each node has started all its workers, and answers."""
        async with asyncio.timeout(RECOVERY_SECONDS):
            for node in self.nodes:
                while len(node.workers()) < WORKERS or not await _answers(node.port):
                    await asyncio.sleep(0.1)


async def _answers(port):
    try:
        for _ in range(WORKERS):
            async with Connection(port) as connection:
                await connection.send(query("_health"))
    except (OSError, Refused):
        return False
    return True
