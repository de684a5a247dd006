"""What crosses the proxy in each direction, and what happens when the service misbehaves."""

import gzip
import threading
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from pds.net.compression import readable_encoding
from pds.proxy.upstream import MAX_OPEN_CALLS_AN_ACCOUNT
from tests.support.client import refusal
from tests.support.mock_http import MockServer, Response

METHOD = "com.example.doThing"
PATH = f"/xrpc/{METHOD}"
MEGABYTE = b"x" * 1_000_000


def test_only_listed_headers_go_up_and_the_query_is_untouched(app_view, member):
    app_view.answer(METHOD, json={})
    listed = {
        "accept-encoding": "br",
        "accept-language": "fr",
        "atproto-accept-labelers": "did:web:labeler.example.com;redact",
        "x-bsky-topics": "art",
        "x-atproto-anything": "1",
    }
    private = {"cookie": "a=b", "x-forwarded-for": "192.0.2.1", "dpop": "x", "referer": "x"}
    query = "a=1&a=%F0%9F%A6%8B&b=at://did:web:x/y&c[]=+&d"
    member.request("GET", f"{METHOD}?{query}", headers=listed | private)
    [request] = app_view.requests
    assert request.target == f"{PATH}?{query}"
    assert listed.items() <= request.headers.items()
    assert request.headers.keys() - listed == {"host", "accept", "user-agent", "authorization"}
    assert member.session["accessJwt"] not in request.headers["authorization"]


def test_only_listed_headers_come_down_and_the_body_stays_compressed(app_view, member):
    body = gzip.compress(b"<script></script>")
    listed = {
        "content-type": "text/html",
        "content-encoding": "gzip",
        "content-length": str(len(body)),
        "content-language": "fr",
        "atproto-repo-rev": "3jzfcijpj2z2a",
        "atproto-content-labelers": "did:web:labeler.example.com",
    }
    unlisted = {"set-cookie": "a=b", "location": "/elsewhere", "dpop-nonce": "theirs"}
    app_view.answer(METHOD, body=body, headers=listed | unlisted)
    response = member.get(METHOD)
    assert response.text == "<script></script>"
    assert listed.items() <= response.headers.items()
    assert not response.headers.keys() & unlisted
    assert "sandbox" in response.headers["content-security-policy"]
    assert response.headers["access-control-allow-origin"] == "*"


def test_header_bytes_outside_ascii_survive(app_view, member):
    value = "🦋".encode()
    app_view.answer(METHOD, headers={"content-language": value.decode("latin-1")})
    response = member.request("GET", METHOD, headers={"x-bsky-topics": value})
    assert (b"content-language", value) in response.headers.raw
    assert app_view.requests[0].headers["x-bsky-topics"].encode("latin-1") == value


@pytest.mark.parametrize("size", [0, 10, 3_000_000])
@pytest.mark.parametrize("chunked", [False, True])
def test_bodies_of_any_size_go_up_and_come_back(app_view, member, size, chunked):
    app_view.answer(METHOD, lambda request: Response(body=request.body))
    body = bytes(range(250)) * (size // 250) + b"y" * (size % 250)
    content = iter([body]) if chunked else body
    response = member.request("POST", METHOD, content=content, headers={"content-type": "a/b"})
    assert (response.status_code, response.content) == (200, body)
    assert app_view.requests[0].headers["content-type"] == "a/b"


def test_a_large_reply_reaches_the_client_before_it_has_ended(app_view, member):
    received = threading.Event()

    def body():
        yield MEGABYTE
        yield b"the client had the start" if received.wait(30) else b"the proxy held it back"

    app_view.answer(METHOD, lambda _: Response(body=body()))
    with member.http.stream("GET", PATH, headers=member.headers) as response:
        chunks = response.iter_bytes()
        first = next(chunks)
        received.set()
        assert first + b"".join(chunks) == MEGABYTE + b"the client had the start"


def test_a_false_length_on_a_chunked_reply_is_not_passed_on(app_view, member):
    app_view.answer(METHOD, body=iter([b"longer"]), headers={"content-length": "2"})
    assert member.get(METHOD).content == b"longer"


def test_an_empty_reply_keeps_its_status(app_view, member):
    app_view.answer(METHOD, status=204)
    assert member.post(METHOD).status_code == 204


def test_head_gets_the_headers_alone(app_view, member):
    app_view.answer(METHOD, body=b"12345")
    response = member.request("HEAD", METHOD)
    assert (response.status_code, response.headers["content-length"]) == (200, "5")
    assert app_view.requests[0].method == "HEAD"


@pytest.mark.parametrize(
    ("sent", "status", "error"),
    [
        (Response(400, {"error": "BlockedActor", "message": "No"}), 400, "BlockedActor"),
        (Response(500, {"error": "InternalServerError"}), 502, "InternalServerError"),
        (Response(500), 502, "UpstreamFailure"),
        (Response(999), 502, "UpstreamFailure"),
        (Response(404, {"error": ["odd"]}), 404, "XRPCNotSupported"),
        (Response(400, body=b"[" * 100_000), 400, "InvalidRequest"),
        (
            Response(503, body="<h1>", headers={"content-type": "text/html"}),
            503,
            "NotEnoughResources",
        ),
        (
            Response(
                403, body=gzip.compress(b'{"error":"A"}'), headers={"content-encoding": "gzip"}
            ),
            403,
            "A",
        ),
        (Response(hang_up=True), 502, "UpstreamFailure"),
    ],
)
def test_errors_arrive_as_xrpc_errors(app_view, member, monkeypatch, sent, status, error):
    # An answer that waited for more of a finished request would now never come.
    monkeypatch.setattr("pds.xrpc.router._DISCARD_SECONDS", 3600)
    app_view.answer(METHOD, lambda _: sent)
    assert refusal(member.get(METHOD)) == (status, error)


def test_a_rate_limit_keeps_its_retry_time(app_view, member):
    app_view.answer(METHOD, status=429, json={}, headers={"retry-after": "7"})
    response = member.get(METHOD)
    assert refusal(response) == (429, "RateLimitExceeded")
    assert response.headers["retry-after"] == "7"


def test_a_redirect_is_not_followed(app_view, member):
    app_view.answer(METHOD, status=302, headers={"location": "/xrpc/com.example.other"})
    assert member.get(METHOD).status_code == 302
    assert len(app_view.requests) == 1


def test_one_account_cannot_hold_every_connection(network, member):
    slow, release = network.stranger("slow.example.com", "slow"), threading.Event()
    slow.http.route("GET", PATH, lambda _: release.wait(60) and Response(json={}))
    client = member.with_headers({"atproto-proxy": f"{slow.did}#slow"})
    network.app_view.answer(METHOD, json={})
    with ThreadPoolExecutor(MAX_OPEN_CALLS_AN_ACCOUNT) as threads:
        held = [threads.submit(client.get, METHOD) for _ in range(MAX_OPEN_CALLS_AN_ACCOUNT)]
        slow.http.wait_for(PATH, MAX_OPEN_CALLS_AN_ACCOUNT)
        try:
            assert refusal(client.get(METHOD)) == (429, "RateLimitExceeded")
            assert member.query(METHOD) == {}
        finally:
            release.set()
        assert {call.result().status_code for call in held} == {200}
    assert client.query(METHOD) == {}


@pytest.fixture(scope="module")
def limited(start_module_server):
    """A service, and a user of a server that has little patience with it."""
    with MockServer() as service:
        server = start_module_server(
            PDS_BSKY_APP_VIEW_URL=service.url,
            PDS_BSKY_APP_VIEW_DID="did:web:example.com",
            PDS_PROXY_MAX_RESPONSE_SIZE="2500000",
            PDS_PROXY_HEADERS_TIMEOUT="1500",
            PDS_PROXY_BODY_TIMEOUT="1500",
        )
        yield service, server.sign_up()


def test_a_reply_over_the_limit_is_refused_or_visibly_cut_off(limited):
    service, user = limited
    service.route("GET", PATH, body=MEGABYTE * 3)
    assert refusal(user.get(METHOD)) == (502, "UpstreamFailure")
    service.route("GET", PATH, lambda _: Response(body=iter([MEGABYTE] * 3)))
    with pytest.raises(httpx.TransportError):
        user.get(METHOD)


def test_a_service_that_goes_silent_is_given_up_on(limited):
    service, user = limited

    def stalling_body():
        yield b"{"
        service.stopping.wait()

    for handler in (
        lambda _: service.stopping.wait() and Response(hang_up=True),
        lambda _: Response(body=stalling_body()),
    ):
        service.route("GET", PATH, handler)
        response = user.get(METHOD)
        assert refusal(response) == (502, "UpstreamFailure")
        assert "too long" in response.json()["message"]


@pytest.mark.parametrize(
    ("accepted", "asked"),
    [
        ("", "identity"),
        ("br, zstd", "identity"),
        ("br, GZIP;q=0.5", "gzip"),
        ("gzip; q=0.0, *", "identity"),
        ("*", "gzip"),
    ],
)
def test_replies_that_we_may_read_are_asked_for_in_a_common_encoding(accepted, asked):
    assert readable_encoding(accepted) == asked
