import pytest

from pds.config.env import Env
from pds.errors import OperatorError
from pds.ratelimits.client_address import client_address, subscriber_of
from pds.ratelimits.settings import RateLimitSettings


def trusting(proxies):
    env = Env({"PDS_TRUSTED_PROXIES": proxies})
    return RateLimitSettings.from_env(env, is_public=True).trusted_proxies


@pytest.mark.parametrize(
    ("proxies", "peer", "forwarded_for", "client"),
    [
        ("", "127.0.0.1", None, "127.0.0.1"),
        ("", "127.0.0.1", "192.0.2.1", "192.0.2.1"),
        ("", "::ffff:127.0.0.1", "192.0.2.1:5000", "192.0.2.1"),
        ("", "::1", "[2001:db8::1]:5000", "2001:db8::1"),
        ("", None, "192.0.2.1", "192.0.2.1"),
        ("", "127.0.0.1", "198.51.100.9, 192.0.2.1", "192.0.2.1"),
        ("", "127.0.0.1", "192.0.2.1, unknown", "127.0.0.1"),
        ("", "198.51.100.9", "192.0.2.1", "198.51.100.9"),
        ("", "10.0.0.2", "192.0.2.1", "10.0.0.2"),
        ("none", "127.0.0.1", "192.0.2.1", "127.0.0.1"),
        ("Private, 203.0.113.0/24", "10.0.0.2", "10.9.9.9, 192.0.2.1, 203.0.113.7", "192.0.2.1"),
    ],
)
def test_only_a_trusted_proxy_can_name_the_client(proxies, peer, forwarded_for, client):
    assert str(client_address(peer, forwarded_for, trusting(proxies))) == client


def test_an_ipv6_subscriber_is_counted_once_however_many_addresses_it_uses():
    peers = ["2001:db8:0:1::1", "2001:db8:0:1::2", "2001:db8:0:2::1", "192.0.2.1", "192.0.2.2"]
    subscribers = [subscriber_of(client_address(peer, None, ())) for peer in peers]
    assert subscribers[0] == subscribers[1]
    assert len(set(subscribers)) == 4


def test_a_proxy_that_is_no_address_is_refused_by_name():
    with pytest.raises(OperatorError, match=r"PDS_TRUSTED_PROXIES .* 'proxy\.example'"):
        trusting("10.0.0.1, proxy.example")


@pytest.mark.parametrize("is_public", [True, False])
def test_limits_are_on_by_default_only_under_a_public_hostname(is_public):
    assert RateLimitSettings.from_env(Env({}), is_public=is_public).enabled == is_public
