"""A PLC directory that tests can cut off, and DNS that they can edit."""

import ssl

import httpx
import pytest

from tests.support.mock_http import Response

_NO_CERTIFICATES = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)


class DirectoryGateway:
    """Stands before a real directory. `direct` reaches that one, whatever the gateway does."""

    def __init__(self, mock, directory_url):
        self.mock = mock
        self.url = mock.url
        self.direct = httpx.Client(
            base_url=directory_url, timeout=30, trust_env=False, verify=_NO_CERTIFICATES
        )
        self.mend()

    def mend(self):
        self.mock.route("*", "/*", self.forward)

    def cut_off(self):
        self.mock.route("*", "/*", hang_up=True)

    def drop_operations(self):
        self.mock.route("POST", "/*", hang_up=True)

    def refuse_operations(self, message):
        self.mock.route("POST", "/*", status=400, json={"message": message})

    def lose_next_reply(self):
        """The directory takes one operation, and then is cut off before it can say so."""

        def swallow(request):
            self.cut_off()
            self.forward(request)
            return Response(hang_up=True)

        self.mock.route("POST", "/*", swallow)

    def forward(self, request):
        headers = {"content-type": "application/json"}
        reply = self.direct.request(
            request.method, request.target, content=request.body, headers=headers
        )
        return Response(reply.status_code, body=reply.content)

    def posts(self, did):
        return [r.json() for r in self.mock.requests_to(f"/{did}") if r.method == "POST"]

    def data(self, did):
        return self.direct.get(f"/{did}/data").json()

    def log(self, did):
        return self.direct.get(f"/{did}/log").json()


class MockDns:
    """TXT records by name. Pass `parts()` to `start_server`."""

    def __init__(self):
        self.records = {}

    async def __call__(self, name):
        return self.records.get(name, [])

    def point(self, handle, did):
        self.records[f"_atproto.{handle}"] = [f"did={did}"]

    def parts(self):
        from pds.identity.wiring import txt_lookup

        return {txt_lookup: self}


@pytest.fixture
def mock_dns():
    return MockDns()
