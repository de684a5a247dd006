import pytest

from tests.support.mock_http import MockInternet
from tests.support.plc import MockDns


@pytest.fixture(scope="module")
def internet():
    with MockInternet() as internet:
        yield internet


@pytest.fixture(scope="module")
def dns():
    return MockDns()


@pytest.fixture(scope="module")
def server(start_module_server, internet, dns):
    """It is its own directory, and sees no hosts or DNS records but those of the tests."""
    parts = internet.parts() | dns.parts()
    server = start_module_server(parts=parts, PDS_ID_RESOLVER_TIMEOUT="30000")
    yield server
    assert server.verify() == []
