import pytest

from pds.net.errors import FetchRefused
from pds.net.wiring import http_client


def test_private_addresses_are_refused_until_the_operator_allows_them(start_server, mock_http):
    server, service = start_server(), mock_http()
    with pytest.raises(FetchRefused):
        server.run(http_client(server.app).request, "GET", service.url)
    server.restart(PDS_DISABLE_SSRF_PROTECTION="true")
    server.run(http_client(server.app).request, "GET", service.url)
    assert len(service.requests) == 1
