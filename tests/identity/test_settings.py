import pytest

from pds.config.env import Env
from pds.errors import OperatorError
from pds.identity.settings import PUBLIC_DIRECTORY, IdentitySettings


def settings(on_localhost=True, **values):
    return IdentitySettings.from_env(Env(values), on_localhost=on_localhost)


@pytest.mark.parametrize(
    ("on_localhost", "values", "url"),
    [
        (True, {}, None),
        (True, {"PDS_DID_PLC_URL": "http://localhost:2582/"}, "http://localhost:2582"),
        (True, {"PDS_LOCAL_PLC": "false"}, PUBLIC_DIRECTORY),
        (False, {}, PUBLIC_DIRECTORY),
        (False, {"PDS_LOCAL_PLC": "TRUE"}, None),
    ],
)
def test_the_directory_is_local_only_on_localhost_or_on_request(on_localhost, values, url):
    assert settings(on_localhost, **values).directory_url == url


def test_name_servers_may_carry_a_port():
    found = settings(PDS_HANDLE_BACKUP_NAMESERVERS="ns.test, 127.0.0.1:5353,::1")
    assert found.backup_nameservers == (("ns.test", 53), ("127.0.0.1", 5353), ("::1", 53))


@pytest.mark.parametrize(
    "values",
    [
        {"PDS_LOCAL_PLC": "true", "PDS_DID_PLC_URL": "http://localhost:2582"},
        {"PDS_RECOVERY_DID_KEY": "secret"},
        {"PDS_PLC_ROTATION_KEY_K256_PRIVATE_KEY_HEX": "secret"},
        {"PDS_PLC_ROTATION_KEY_K256_PRIVATE_KEY_HEX": "00" * 32},
        {"PDS_HANDLE_BACKUP_NAMESERVERS": "ns.test:99999"},
    ],
)
def test_a_bad_setting_is_named_and_no_key_is_echoed(values):
    with pytest.raises(OperatorError, match=next(iter(values))) as error:
        settings(**values)
    assert "secret" not in str(error.value)
