"""Whether limits apply, who is exempt, and whose word on a client's address is believed."""

from dataclasses import dataclass, field
from ipaddress import IPv4Network, IPv6Network, ip_network

from pds.config.env import Env, bad_setting

Networks = tuple[IPv4Network | IPv6Network, ...]

_NAMED_NETWORKS = {
    "none": (),
    "loopback": ("127.0.0.0/8", "::1"),
    "private": ("10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "fc00::/7"),
}


@dataclass(frozen=True, slots=True, kw_only=True)
class RateLimitSettings:
    enabled: bool
    bypass_key: str | None = field(repr=False)
    bypass_networks: Networks
    trusted_proxies: Networks

    @classmethod
    def from_env(cls, env: Env, *, is_public: bool) -> "RateLimitSettings":
        return cls(
            enabled=env.flag("PDS_RATE_LIMITS_ENABLED", is_public),
            bypass_key=env.text("PDS_RATE_LIMIT_BYPASS_KEY"),
            bypass_networks=_networks(env, "PDS_RATE_LIMIT_BYPASS_IPS", "none"),
            trusted_proxies=_networks(env, "PDS_TRUSTED_PROXIES", "loopback"),
        )


def _networks(env: Env, setting: str, default: str) -> Networks:
    networks = []
    for item in env.items(setting) or (default,):
        try:
            names = _NAMED_NETWORKS.get(item.lower(), (item,))
            networks += [ip_network(name, strict=False) for name in names]
        except ValueError:
            expected = "a list of addresses, CIDR ranges, loopback, private or none"
            raise bad_setting(setting, item, expected) from None
    return tuple(networks)
