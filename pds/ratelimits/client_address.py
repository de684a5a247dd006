"""Which address a request came from, when proxies stand in between."""

from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address, ip_address

from pds.ratelimits.settings import Networks

Address = IPv4Address | IPv6Address

_LOCAL = IPv4Address("127.0.0.1")
_LONGEST_ADDRESS = 64


def client_address(peer: str | None, forwarded_for: str | None, trusted: Networks) -> Address:
    """Walk X-Forwarded-For from the right, for as long as a trusted proxy vouches for the hop.

    Whatever stands further left was written by the client. A peer without an address came
    through a Unix socket, and counts as loopback.
    """
    address = _parse(peer or "") or _LOCAL
    hops = forwarded_for.split(",") if forwarded_for else []
    while hops and is_within(address, trusted):
        hop = _parse(hops.pop().strip()[:_LONGEST_ADDRESS])
        if hop is None:
            break
        address = hop
    return address


def is_within(address: Address, networks: Networks) -> bool:
    return any(address in network for network in networks)


def subscriber_of(address: Address) -> str:
    """What to count by. An IPv6 subscriber holds a whole /64, and can pick any address in it."""
    return address.packed[:8].hex()


@lru_cache(maxsize=4096)
def _parse(text: str) -> Address | None:
    # Some proxies append the port: "192.0.2.1:5000", "[2001:db8::1]:5000".
    if text.startswith("["):
        text = text[1:].partition("]")[0]
    elif text.count(":") == 1:
        text = text.partition(":")[0]
    try:
        address = ip_address(text)
    except ValueError:
        return None
    return (address.ipv4_mapped or address) if isinstance(address, IPv6Address) else address
