"""A server whose directory is the reference one, behind a gateway that can fail."""

import pytest

from tests.identity.remote.helpers import OPERATOR_KEY
from tests.support.mock_http import MockServer
from tests.support.plc import DirectoryGateway


@pytest.fixture(scope="module")
def gateway(reference_plc):
    with MockServer() as mock:
        gateway = DirectoryGateway(mock, reference_plc.url)
        yield gateway
        gateway.direct.close()


@pytest.fixture(scope="module")
def server(start_module_server, gateway):
    server = start_module_server(
        PDS_DID_PLC_URL=gateway.url,
        PDS_RECOVERY_DID_KEY=OPERATOR_KEY.public_key.did_key,
        PDS_ID_RESOLVER_TIMEOUT="30000",
    )
    yield server
    assert server.verify() == []


@pytest.fixture(autouse=True)
def _mended(gateway):
    yield
    gateway.mend()


@pytest.fixture
def recover(server, gateway):
    def recover():
        gateway.mend()
        server.settle()

    return recover
