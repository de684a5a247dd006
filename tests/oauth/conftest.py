import pytest

from pds.identity.wiring import txt_lookup
from tests.support.mock_http import MockInternet


@pytest.fixture(scope="package")
def internet():
    with MockInternet() as internet:
        yield internet


def offline_parts(internet):
    async def no_records(name):
        return []

    return internet.parts() | {txt_lookup: no_records}


@pytest.fixture(scope="module")
def server(start_module_server, internet):
    server = start_module_server(parts=offline_parts(internet))
    yield server
    assert server.verify() == []
