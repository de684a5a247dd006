import pytest

from pds.identity.wiring import txt_lookup
from tests.support.mock_http import MockInternet


@pytest.fixture(scope="package")
def internet():
    with MockInternet() as internet:
        yield internet


async def no_records(name):
    return []


@pytest.fixture(scope="module")
def server(start_module_server, internet):
    server = start_module_server(parts=internet.parts() | {txt_lookup: no_records})
    yield server
    assert server.verify() == []
