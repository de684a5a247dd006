"""TXT lookups."""

from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress

import trio

TxtLookup = Callable[[str], Awaitable[Sequence[str]]]
"""The TXT records at a name; none if the lookup fails."""


class DnsTxtLookup:
    """Asks the given name servers, as (host, port), or else the system's."""

    def __init__(self, nameservers: Sequence[tuple[str, int]] = ()) -> None:
        self._nameservers = nameservers

    async def __call__(self, name: str) -> list[str]:
        # dnspython is slow to import, and most servers seldom need it.
        import dns.asyncbackend
        import dns.asyncresolver
        import dns.exception
        import dns.nameserver

        try:
            resolver = dns.asyncresolver.Resolver(configure=not self._nameservers)
            if self._nameservers:
                resolver.nameservers = [
                    dns.nameserver.Do53Nameserver(*address) for address in await self._addresses()
                ]
            backend = dns.asyncbackend.get_backend("trio")
            answer = await resolver.resolve(f"{name}.", "TXT", backend=backend)
        except (dns.exception.DNSException, OSError):
            return []
        return [b"".join(record.strings).decode(errors="replace") for record in answer]

    async def _addresses(self) -> list[tuple[str, int]]:
        addresses = []
        for host, port in self._nameservers:
            with suppress(OSError):
                found = await trio.socket.getaddrinfo(host, port, type=trio.socket.SOCK_DGRAM)
                addresses.append((str(found[0][4][0]), port))
        return addresses
