import pytest

from tests.support.mock_http import MockInternet


@pytest.fixture(scope="package")
def internet():
    with MockInternet() as internet:
        yield internet


@pytest.fixture(scope="module")
def server(start_module_server, internet):
    server = start_module_server(parts=internet.parts())
    yield server
    assert server.verify() == []
