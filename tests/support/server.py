"""The real server, in a background thread, on a real socket and a real database."""

import concurrent.futures
import itertools
import threading
from contextlib import suppress
from datetime import timedelta
from functools import partial

import pytest
import trio
from click.testing import CliRunner

from pds.clock import Clock
from tests.support.client import Client, User

ADMIN_PASSWORD = "admin-password-for-tests"
MASTER_SECRET = "a-master-secret-for-tests-and-nothing-else"
PASSWORD = "correct horse battery"

_numbers = itertools.count(1)


class MovableClock(Clock):
    """Real time plus an offset, so that the official clients' own clocks still agree with it."""

    def __init__(self):
        self.offset = timedelta()

    def now(self):
        return super().now() + self.offset

    def advance(self, **amount):
        self.offset += timedelta(**amount)


class Server(Client):
    """Also a client with no credentials."""

    def __init__(self, database_url, folder, env=None, parts=None, clock=None):
        from pds.server.sockets import open_listeners

        env = env or {}
        self._listeners = open_listeners("127.0.0.1", int(env.get("PDS_PORT", 0)))
        self.port = self._listeners[0].getsockname()[1]
        super().__init__(f"http://localhost:{self.port}")
        self.database_url = database_url
        self.folder = folder
        self.clock = clock or MovableClock()
        self.parts = parts or {}
        self.env = {
            "PDS_PORT": str(self.port),
            "PDS_DATABASE_URL": database_url,
            "PDS_DATA_DIRECTORY": str(folder),
            "PDS_MASTER_SECRET": MASTER_SECRET,
            "PDS_ADMIN_PASSWORD": ADMIN_PASSWORD,
            **env,
        }
        self.admin = self.with_basic("admin", self.env["PDS_ADMIN_PASSWORD"])
        self.app = None
        self._thread = None

    def start(self):
        ready = concurrent.futures.Future()
        self._crash = None
        self._thread = threading.Thread(target=self._run, args=(ready,), daemon=True)
        self._thread.start()
        ready.result(60)
        return self

    def ask_to_stop(self):
        with suppress(trio.RunFinishedError):
            self._token.run_sync_soon(self._stop.set)

    def stop(self):
        if self._thread is not None:
            self.disconnect()
            self.ask_to_stop()
            self._thread.join(60)
            self._thread = None
            if self._crash:
                raise self._crash

    def restart(self, **env):
        """On the same port and database, with these settings changed."""
        from pds.protocol.mst import clear_cache

        self.stop()
        clear_cache()
        self.env.update(env)
        self.start()

    def run(self, function, *args, **kwargs):
        """Await an async function in the server's thread."""
        return trio.from_thread.run(partial(function, *args, **kwargs), trio_token=self._token)

    def settle(self):
        """Let the reactors do all that is due."""
        self.run(self.app.reactors.settle)

    def replay(self):
        from projections.projection import all_projections
        from projections.rebuild import rebuild

        self.run(rebuild, self.app.database, all_projections())

    def verify(self):
        """The faults that `pds verify` would name."""
        from pds.verification import find_faults

        return self.run(find_faults, self.app)

    def sql(self, sql, *args):
        return self.run(self.app.database.rows, sql, *args)

    def events(self, stream=None):
        """The events in the log that are not erased."""
        from projections.projection import events_of

        found = []

        async def collect(entries):
            found.extend(events_of(entries))

        self.run(self.app.log.scan, collect, stream=stream)
        return found

    def cli(self, *args, input=None, **env):
        """Run `pds ...` in this process with the server's settings; returns click's Result."""
        from pds.cli import main

        return CliRunner().invoke(
            main, list(map(str, args)), input=input, env=self.env | env, catch_exceptions=False
        )

    def sign_up(self, name=None, **fields):
        name = name or f"user{next(_numbers)}"
        fields = {
            "handle": name + self.app.settings.handle_domains[0],
            "email": f"{name}@example.com",
            "password": PASSWORD,
            **fields,
        }
        session = self.call("com.atproto.server.createAccount", **fields)
        return User(self, session, email=fields["email"], password=fields["password"])

    def _run(self, ready):
        try:
            trio.run(self._serve, ready)
        except BaseException as error:
            if ready.done():
                self._crash = error
            else:
                self._thread = None
                ready.set_exception(error)

    async def _serve(self, ready):
        from eventstore.tasks import open_plain_nursery
        from pds.accounts.passwords import PasswordHasher
        from pds.accounts.wiring import password_hasher
        from pds.app import open_app
        from pds.config.env import Env
        from pds.server.http import serve
        from pds.server.sockets import open_listeners

        listeners, self._listeners = self._listeners or open_listeners("127.0.0.1", self.port), []
        self._token, self._stop = trio.lowlevel.current_trio_token(), trio.Event()
        parts = {password_hasher: PasswordHasher(cost=16), **self.parts}
        try:
            async with (
                open_app(Env(self.env), clock=self.clock, parts=parts) as self.app,
                open_plain_nursery() as nursery,
            ):
                await nursery.start(serve, self.app, listeners, self._stop)
                ready.set_result(None)
        finally:
            for listener in listeners:
                listener.close()


@pytest.fixture(scope="session")
def migrated_template(postgres):
    from eventstore.database import Database
    from pds.storage import prepare_database

    url = postgres.create_database()
    with concurrent.futures.ThreadPoolExecutor(1) as thread:  # The test may itself be in Trio.
        thread.submit(trio.run, prepare_database, Database(url)).result()
    return url


def _server_factory(postgres, migrated_template, tmp_path_factory):
    servers, databases = [], []

    def start(*, parts=None, clock=None, database_url=None, folder=None, **env):
        """Keywords are settings. Pass another server's `database_url` for a second node."""
        if database_url is None:
            databases.append(database_url := postgres.create_database(migrated_template))
        folder = folder or tmp_path_factory.mktemp("data")
        servers.append(Server(database_url, folder, env, parts, clock))
        return servers[-1].start()

    yield start
    for server in servers:
        server.stop()
    for url in databases:
        postgres.drop_database(url)


@pytest.fixture
def start_server(postgres, migrated_template, tmp_path_factory):
    yield from _server_factory(postgres, migrated_template, tmp_path_factory)


@pytest.fixture(scope="module")
def start_module_server(postgres, migrated_template, tmp_path_factory):
    yield from _server_factory(postgres, migrated_template, tmp_path_factory)


@pytest.fixture(scope="module")
def server(start_module_server):
    """Shared by a module's tests, after which its tables must match its log."""
    server = start_module_server()
    yield server
    assert server.verify() == []


@pytest.fixture
def user(server):
    return server.sign_up()
