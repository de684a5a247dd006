"""A public server behind the real nginx and the real Caddy."""

import copy

import httpx
import pytest

from pds.clock import Clock
from pds.config.env import Env
from pds.net.http import HttpClient
from pds.operations.cli import diagnose
from pds.operations.doctor.findings import Verdict, World
from tests.deploy import proxies
from tests.deploy.proxies import HOST
from tests.support.agents import enrol
from tests.support.blobs import download, upload
from tests.support.firehose import subscribe
from tests.support.oauth import connect

NOTE = {"collection": "com.example.note", "record": {"text": "through the proxy"}}


@pytest.fixture(scope="module")
def server(start_module_server):
    return start_module_server(
        PDS_HOSTNAME=HOST,
        PDS_LOCAL_PLC="true",
        PDS_INVITE_REQUIRED="false",
        PDS_AGENT_ENROLLMENT="true",
    )


@pytest.fixture(scope="module", params=[proxies.nginx, proxies.caddy], ids=["nginx", "caddy"])
def proxy(request, server, tmp_path_factory):
    with request.param(tmp_path_factory.mktemp("proxy"), server.port) as running:
        yield running


@pytest.fixture
def front(server, proxy):
    """The server as its users see it."""
    front = copy.copy(server)
    front.url, front._root = f"https://{HOST}", front
    with proxy.client() as front._http:
        yield front


def test_the_firehose_backfills_and_follows(front, proxy):
    user = front.sign_up()
    with subscribe(front, 0, sock=proxy.connect(), ssl=proxy.tls) as subscriber:
        subscriber.until(lambda frame: (frame["$type"], frame.get("did")) == ("#sync", user.did))
        rev = user.create()["commit"]["rev"]
        assert subscriber.next()["rev"] == rev


def test_dpop_proofs_of_an_app_and_an_agent_name_the_public_address(front):
    for client in (connect(front, front.sign_up()), enrol(front)):
        assert client.origin == f"https://{HOST}"
        created = client.call("com.atproto.repo.createRecord", repo=client.did, **NOTE)
        assert created["uri"].startswith(f"at://{client.did}/")


def test_a_large_blob_passes(front):
    user, video = front.sign_up(), bytes(range(256)) * 20_000
    blob = upload(user, video)
    user.create({"video": blob})
    assert download(front, user.did, blob).content == video


def test_a_client_cannot_choose_the_address_that_it_is_counted_by(front):
    def remaining(address):
        claiming = front.with_headers({"x-forwarded-for": address})
        response = claiming.post("com.atproto.server.resetPassword", token="no", password="x" * 9)
        return int(response.headers["ratelimit-remaining"])

    assert remaining("192.0.2.1") > remaining("192.0.2.2")


def test_only_handles_of_this_server_verify(front):
    user = front.sign_up()
    assert front.http.get(f"https://{user.handle}/.well-known/atproto-did").text == user.did
    try:
        assert front.http.get(f"https://nobody.{HOST}/.well-known/atproto-did").status_code == 404
    except httpx.ConnectError as refused:  # Caddy gets it no certificate.
        assert "alert" in str(refused)


async def test_the_doctor_finds_the_proxy_sound(server, proxy):
    server.sign_up()
    async with HttpClient(
        allow_private=True, resolver=proxy.resolve, ssl_context=proxy.tls
    ) as http:
        world = World(http=http, resolve=proxy.resolve, tls=proxy.tls, clock=Clock())
        findings = await diagnose(Env(server.env), world)
    sound = [*findings["server"], *findings["websocket"], *findings["tls"]]
    assert [finding.verdict for finding in sound] == [Verdict.OK] * 4, sound
