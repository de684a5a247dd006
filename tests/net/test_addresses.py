import pytest

from pds.net.addresses import is_public

PUBLIC = """
    1.2.3.4  100.128.0.1  172.32.0.1  223.255.255.254  2a00:1:2::3  2600::1  64:ff9b::102:304
"""
NOT_PUBLIC = """
    0.0.0.0  0.1.2.3  10.0.0.1  100.64.0.1  127.0.0.1  127.9.9.9  169.254.1.1  172.16.0.1
    172.31.255.255  192.0.0.9  192.0.0.192  192.0.2.1  192.88.99.1  192.168.1.1  198.18.0.1
    224.0.0.1  240.0.0.1  255.255.255.255
    ::  ::1  ::7f00:1  ::ffff:127.0.0.1  ::ffff:1.2.3.4  64:ff9b::a00:1  64:ff9b:1::1  100::1
    2001::1  2001:db8::1  2002:7f00:1::  3fff::1  fc00::1  fd00::1  fe80::1%eth0  fec0::1  ff02::1
    localhost  0x7f.1  2130706433  0177.0.0.1
"""


@pytest.mark.parametrize("address", PUBLIC.split())
def test_ordinary_addresses_are_public(address):
    assert is_public(address)


@pytest.mark.parametrize("address", NOT_PUBLIC.split())
def test_special_addresses_and_junk_are_not(address):
    assert not is_public(address)
