"""Opens connections to addresses that it resolved and checked itself.

Checking a name and then letting the HTTP library resolve it again would let a DNS server give a
public address to the check and a private one to the connection.
"""

import socket
from collections.abc import Awaitable, Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from ipaddress import ip_address

import httpcore
import trio

from pds.net.addresses import is_public
from pds.net.errors import FetchError, FetchRefused

Resolver = Callable[[str, int], Awaitable[Sequence[tuple[str, int]]]]
"""Turns a host and a port into (IP address, port) pairs. Raises OSError for an unknown host."""

_SECONDS_BEFORE_NEXT_ADDRESS = 2.0
_MAX_LOOKUPS = 100
_lookup_threads = trio.lowlevel.RunVar[trio.CapacityLimiter | None]("lookup threads", None)


async def system_resolver(host: str, port: int) -> list[tuple[str, int]]:
    """In threads of its own: a lookup outlives its deadline, and writes need the shared ones."""
    with suppress(ValueError):
        return [(str(ip_address(host)), port)]
    if (threads := _lookup_threads.get()) is None:
        _lookup_threads.set(threads := trio.CapacityLimiter(_MAX_LOOKUPS))
    look_up = partial(socket.getaddrinfo, host, port, type=socket.SOCK_STREAM)
    found = await trio.to_thread.run_sync(look_up, abandon_on_cancel=True, limiter=threads)
    return [(str(address[0]), port) for *_, address in found]


class Dialer(httpcore.AsyncNetworkBackend):
    def __init__(self, resolver: Resolver, *, allow_private: bool) -> None:
        self._resolver = resolver
        self._allow_private = allow_private
        self._sockets: httpcore.AsyncNetworkBackend = httpcore.TrioBackend()  # type: ignore[assignment,unused-ignore]

    async def connect_tcp(
        self,
        host: str,
        port: int,
        timeout: float | None = None,
        local_address: str | None = None,
        socket_options: Iterable[httpcore.SOCKET_OPTION] | None = None,
    ) -> httpcore.AsyncNetworkStream:
        *earlier, last = await self._checked_addresses(host, port)
        for address in earlier:
            with suppress(httpcore.ConnectError, httpcore.ConnectTimeout):
                return await self._sockets.connect_tcp(*address, _SECONDS_BEFORE_NEXT_ADDRESS)
        return await self._sockets.connect_tcp(*last, timeout)

    async def _checked_addresses(self, host: str, port: int) -> list[tuple[str, int]]:
        try:
            addresses = await self._resolver(host, port)
        except (OSError, UnicodeError):
            addresses = []
        if not addresses:
            raise FetchError(f"Could not find the address of {host}")
        if not self._allow_private and not all(is_public(ip) for ip, _ in addresses):
            raise FetchRefused(f"Refused to contact {host}: it is not a public address")
        return _alternate_families(addresses)


def _alternate_families(addresses: Sequence[tuple[str, int]]) -> list[tuple[str, int]]:
    """Try the other family second, so that a broken IPv6 route costs one wait (RFC 8305)."""
    first, *rest = addresses
    return [first, *sorted(rest, key=lambda address: (":" in address[0]) == (":" in first[0]))]
