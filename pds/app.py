"""The parts that all capabilities share. Only `wiring` and `cli` modules are handed an App."""

import pkgutil
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field
from functools import wraps
from importlib import import_module
from importlib.util import find_spec
from typing import Any, TypeVar

from quart_trio import QuartTrio

import pds
from eventstore.database import Database
from eventstore.log import EventLog
from eventstore.tasks import open_plain_nursery
from pds.auth.authenticator import Authenticator
from pds.clock import Clock
from pds.config.env import Env
from pds.config.secrets import Secrets
from pds.config.settings import Settings
from pds.journal import Journal
from pds.keyring import Keyring, open_keyring
from pds.reactors import Reactors
from pds.server.site import create_site
from pds.storage import open_database
from pds.xrpc.router import Router

T = TypeVar("T")

Check = Callable[[], Awaitable[list[str]]]
"""A part of `pds verify`. It returns a line for each fault."""


@dataclass(kw_only=True, eq=False)
class App:
    env: Env
    settings: Settings
    secrets: Secrets
    clock: Clock
    database: Database
    log: EventLog
    journal: Journal
    keyring: Keyring
    auth: Authenticator
    xrpc: Router
    site: QuartTrio
    reactors: Reactors
    closing: AsyncExitStack
    services: list[Callable[[], Awaitable[object]]] = field(default_factory=list)
    """Run in every serving process until it stops."""
    checks: list[Check] = field(default_factory=list)
    parts: dict[Callable[["App"], Any], Any] = field(default_factory=dict)


def provider(build: Callable[[App], T]) -> Callable[[App], T]:
    """Build a part once for each App. Tests can supply it instead, through `parts`."""

    @wraps(build)
    def provide(app: App) -> T:
        if provide not in app.parts:
            app.parts[provide] = build(app)
        part: T = app.parts[provide]
        return part

    return provide


@asynccontextmanager
async def open_app(
    env: Env, *, clock: Clock | None = None, parts: Mapping[Callable[[App], Any], Any] | None = None
) -> AsyncIterator[App]:
    """A whole server but for its sockets and background work, so the CLI can use it too."""
    settings = Settings.from_env(env)
    secrets = Secrets(env, settings.data_directory)
    clock = clock or Clock()
    async with open_database(env, settings) as database, open_plain_nursery() as nursery:
        journal = Journal(database, clock)
        nursery.start_soon(journal.appender.run)
        auth = Authenticator()
        async with AsyncExitStack() as closing:
            app = App(
                env=env,
                settings=settings,
                secrets=secrets,
                clock=clock,
                database=database,
                log=journal.log,
                journal=journal,
                keyring=await open_keyring(database, journal, secrets),
                auth=auth,
                xrpc=Router(auth),
                site=create_site(),
                reactors=Reactors(database, clock),
                closing=closing,
                parts=dict(parts or {}),
            )
            _install_capabilities(app)
            yield app
        nursery.cancel_scope.cancel()


def _install_capabilities(app: App) -> None:
    """A capability is a subpackage whose `wiring.install` adds its routes, reactors and checks."""
    for package in pkgutil.iter_modules(pds.__path__):
        if package.ispkg and find_spec(wiring := f"pds.{package.name}.wiring"):
            import_module(wiring).install(app)
