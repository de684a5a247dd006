"""What the checks are given, and what they answer."""

import ssl
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

from pds.clock import Clock
from pds.mail.settings import MailRoute
from pds.net.dialer import Resolver
from pds.net.http import HttpClient

PATIENCE_SECONDS = 10


class Verdict(Enum):
    OK = "ok"
    WARNING = "warn"
    FAILURE = "FAIL"


@dataclass(frozen=True)
class Finding:
    verdict: Verdict
    summary: str
    remedy: str | None = None


def ok(summary: str) -> Finding:
    return Finding(Verdict.OK, summary)


def warning(summary: str, remedy: str) -> Finding:
    return Finding(Verdict.WARNING, summary, remedy)


def failure(summary: str, remedy: str) -> Finding:
    return Finding(Verdict.FAILURE, summary, remedy)


@dataclass(frozen=True, kw_only=True)
class Deployment:
    """The server as its settings describe it."""

    hostname: str
    public_url: str
    port: int
    service_did: str
    handle_domains: tuple[str, ...]
    directory_url: str | None
    """None for the built-in directory."""
    relays: tuple[str, ...]
    mail: MailRoute | None
    folders: tuple[Path, ...]
    last_seq: Callable[[], Awaitable[int | None]]
    """Reads the log's head, or None if it cannot."""

    @property
    def is_local(self) -> bool:
        return self.hostname == "localhost"


@dataclass(frozen=True, kw_only=True)
class World:
    http: HttpClient
    resolve: Resolver
    tls: ssl.SSLContext
    clock: Clock
