"""A mock AppView, and other services, that check our tokens with the official libraries."""

import threading
from pathlib import Path

import pytest

from tests.support.mock_http import MockInternet, MockServer, Response

APP_VIEW_DID = "did:web:appview.example.com"
APP_VIEW = f"{APP_VIEW_DID}#bsky_appview"
MODERATION_DID = "did:web:moderation.example.com"


def through(client, reference):
    return client.with_headers({"atproto-proxy": reference})


def with_app_password(user, *, privileged):
    made = user.call(
        "com.atproto.server.createAppPassword", name=f"app-{privileged}", privileged=privileged
    )
    session = user.call(
        "com.atproto.server.createSession", identifier=user.did, password=made["password"]
    )
    return user.with_token(session["accessJwt"])


class Service:
    def __init__(self, did, http, network):
        self.did = did
        self.http = http
        self.callers = []  # The issuer of each token that was verified.
        self._network = network

    @property
    def requests(self):
        return self.http.requests

    def answer(self, nsid, handler=None, *, audience=None, method=None, **response):
        """Serve a method to those whose token is for this audience and method, by default ours."""

        def serve(request):
            token = request.headers.get("authorization", "").removeprefix("Bearer ")
            claims = self._network.verify(token, audience or self.did, method or nsid)
            if "error" in claims:
                return Response(401, {"error": "BadJwt", "message": claims["error"]})
            self.callers.append(claims["iss"])
            return handler(request) if handler else Response(**response)

        self.http.route("*", f"/xrpc/{nsid}", serve)

    def reset(self):
        self.requests.clear()
        self.callers.clear()
        self.http.route("*", "/xrpc/*", status=404)


class Network:
    """A server with an AppView and a moderation service, on an internet of mocks."""

    def __init__(self, verifier, internet, app_view, moderation):
        self._verifier = verifier
        self._verifying = threading.Lock()
        self.internet = internet
        self.app_view = Service(APP_VIEW_DID, app_view, self)
        self.moderation = Service(MODERATION_DID, moderation, self)
        self.server = None
        self.settings = {
            "PDS_BSKY_APP_VIEW_URL": app_view.url,
            "PDS_BSKY_APP_VIEW_DID": APP_VIEW_DID,
            "PDS_MOD_SERVICE_URL": moderation.url,
            "PDS_MOD_SERVICE_DID": MODERATION_DID,
        }

    def verify(self, token, audience, method):
        asked = {"token": token, "audience": audience, "method": method}
        with self._verifying:
            self._verifier.send(asked | {"directory": self.server.url})
            return self._verifier.receive()

    def stranger(self, host, service_id, service_type="Example", endpoint=None):
        """A service that the operator has not named, found through its did:web."""
        did, http = f"did:web:{host}", self.internet.host(host)
        entry = {"id": f"#{service_id}", "type": service_type}
        entry["serviceEndpoint"] = endpoint or f"https://{host}"
        http.route("GET", "/.well-known/did.json", json={"id": did, "service": [entry]})
        return Service(did, http, self)


@pytest.fixture(scope="session")
def service_token_verifier(peer):
    with peer.start(Path(__file__).with_name("verify_service_token.mjs")) as script:
        yield script


@pytest.fixture(scope="module")
def module_network(service_token_verifier, start_module_server):
    with MockInternet() as internet, MockServer() as app_view, MockServer() as moderation:
        network = Network(service_token_verifier, internet, app_view, moderation)
        network.server = start_module_server(parts=internet.parts(), **network.settings)
        yield network
        assert network.server.verify() == []


@pytest.fixture
def network(module_network):
    module_network.app_view.reset()
    module_network.moderation.reset()
    return module_network


@pytest.fixture
def app_view(network):
    return network.app_view


@pytest.fixture
def member(network):
    """A new account on the server that has an AppView."""
    return network.server.sign_up()
