import gzip
import socket
import threading

import pytest
import trio

from pds.net.errors import FetchError, FetchRefused, FetchTimeout, ReplyTooLarge
from pds.net.http import HttpClient
from tests.support.mock_http import Response


@pytest.fixture
def server(mock_http):
    return mock_http()


def client_on(internet, **options):
    return HttpClient(resolver=internet.resolve, ssl_context=internet.ssl_context(), **options)


@pytest.fixture
async def guarded(mock_internet):
    async with client_on(mock_internet) as client:
        yield client


@pytest.fixture
async def client(mock_internet):
    async with client_on(mock_internet, allow_private=True) as client:
        yield client


async def test_a_request_and_its_reply_arrive_whole_on_one_connection(client, server):
    server.route("POST", "/echo", lambda request: Response(201, json=request.json()))
    for _ in range(2):
        reply = await client.request(
            "POST",
            server.url + "/echo?a=1",
            params={"b": ["2", "3"]},
            headers={"X-Note": "café"},
            json={"text": "héllo"},
        )
    assert (reply.status, reply.json()) == (201, {"text": "héllo"})
    assert reply.headers["Content-Type"] == "application/json"
    assert server.requests[0].query == {"a": ["1"], "b": ["2", "3"]}
    assert server.requests[0].headers["x-note"] == "café"
    assert server.connections == 1


async def test_a_body_can_be_streamed_up(client, server):
    async def parts():
        yield b"one "
        yield b"two"

    await client.request("POST", server.url, content=parts())
    assert server.requests[0].body == b"one two"


async def test_https_checks_the_certificate_against_the_name(client, mock_internet):
    site = mock_internet.host("app.example.com")
    site.route("GET", "/", body="hello")
    mock_internet.servers["other.example.com"] = site
    assert (await client.request("GET", "https://app.example.com/")).body == b"hello"
    assert site.requests[0].headers["host"] == "app.example.com"
    with pytest.raises(FetchError, match="certificate"):
        await client.request("GET", "https://other.example.com/")


async def test_a_name_that_resolves_to_a_private_address_is_refused(guarded, mock_internet):
    site = mock_internet.host("app.example.com")
    for url in ("https://app.example.com/", site.url):
        with pytest.raises(FetchRefused, match="not a public address"):
            await guarded.request("GET", url)
    assert site.connections == 0


async def test_a_trusted_connection_is_not_reused_for_a_stranger(guarded, mock_internet):
    site = mock_internet.host("app.example.com")
    await guarded.request("GET", "https://app.example.com/", trusted=True)
    with pytest.raises(FetchRefused):
        await guarded.request("GET", "https://app.example.com/")
    assert len(site.requests) == 1


async def test_plain_http_is_only_for_trusted_services(guarded, server):
    with pytest.raises(FetchRefused, match="not HTTPS"):
        await guarded.request("GET", server.url)
    assert (await guarded.request("GET", server.url, trusted=True)).status == 404


async def test_trust_does_not_follow_a_redirect_to_another_origin(guarded, server, mock_internet):
    inner = mock_internet.host("inner.example.com")
    server.route("GET", "/a", status=302, headers={"location": "/b"})
    server.route("GET", "/b", status=302, headers={"location": "https://inner.example.com/"})
    with pytest.raises(FetchRefused, match="not a public address"):
        await guarded.request("GET", server.url + "/a", trusted=True, follow_redirects=True)
    assert (len(server.requests), inner.connections) == (2, 0)


async def test_credentials_do_not_follow_a_redirect_to_another_origin(client, server, mock_http):
    other = mock_http()
    server.route("POST", "/", status=307, headers={"location": other.url})
    headers = {"authorization": "Bearer x", "x-api-key": "y"}
    await client.request("POST", server.url, headers=headers, content=b"z", follow_redirects=True)
    [request] = other.requests
    assert (request.method, request.body) == ("POST", b"z")
    assert not headers.keys() & request.headers.keys()


async def test_redirects_are_followed_only_on_request_and_not_for_ever(client, server):
    server.route("GET", "/", status=302, headers={"location": "/"})
    assert (await client.request("GET", server.url)).status == 302
    with pytest.raises(FetchError, match="redirected more than"):
        await client.request("GET", server.url, follow_redirects=True)


async def test_the_next_address_is_tried_when_one_is_down(server, mock_http):
    down = mock_http()
    down.stop()

    async def resolve(host, port):
        return [("127.0.0.1", down.port), ("127.0.0.1", server.port)]

    async with HttpClient(allow_private=True, resolver=resolve) as client:
        await client.request("GET", "http://app.example.com/")
    assert len(server.requests) == 1


async def test_proxy_variables_are_ignored(server, mock_http, mock_internet, monkeypatch):
    proxy = mock_http()
    for name in ("HTTP_PROXY", "http_proxy", "ALL_PROXY"):
        monkeypatch.setenv(name, proxy.url)
    monkeypatch.delenv("NO_PROXY", raising=False)
    monkeypatch.delenv("no_proxy", raising=False)
    async with client_on(mock_internet) as client:
        await client.request("GET", server.url, trusted=True)
    assert (len(server.requests), proxy.connections) == (1, 0)


@pytest.mark.parametrize(
    "response",
    [
        {"body": b"x" * 1001},
        {"body": [b"x" * 600] * 2},
        {"body": gzip.compress(b"x" * 100_000), "headers": {"content-encoding": "gzip"}},
    ],
    ids=["declared", "chunked", "compressed"],
)
async def test_a_reply_over_the_limit_is_refused(client, server, response):
    server.route("GET", "/", **response)
    with pytest.raises(ReplyTooLarge):
        await client.request("GET", server.url, max_bytes=1000)


async def test_request_decompresses_and_stream_does_not(client, server):
    packed = gzip.compress(b"x" * 1000)
    server.route("GET", "/", body=packed, headers={"content-encoding": "gzip"})
    assert (await client.request("GET", server.url, max_bytes=1000)).body == b"x" * 1000
    async with client.stream("GET", server.url) as reply:
        assert b"".join([chunk async for chunk in reply.chunks()]) == packed


async def test_the_timeout_covers_silence_and_a_body_that_trickles(client, server):
    def trickle():
        while not server.stopping.wait(0.01):
            yield b"x"

    server.route("GET", "/silent", lambda _: server.stopping.wait() and Response())
    server.route("GET", "/trickle", lambda _: Response(body=trickle()))
    for path in ("/silent", "/trickle"):
        with pytest.raises(FetchTimeout):
            await client.request("GET", server.url + path, timeout=0.2)


@pytest.mark.parametrize(
    "response",
    [
        {"hang_up": True},
        {"body": b"junk", "headers": {"content-encoding": "gzip"}},
        {"body": gzip.compress(b"{}")[:-4], "headers": {"content-encoding": "gzip"}},
        {"body": b"{}", "headers": {"content-encoding": "br"}},
        {"body": b"{}", "headers": {"content-length": "many"}},
        {"status": 302, "headers": {"location": "http://[bad"}},
        {"status": 302, "headers": {"location": "ftp://localhost/"}},
        {"body": b'"\xff"'},
        {"body": b"[" * 100_000},
    ],
)
async def test_a_broken_reply_is_a_fetch_error(client, server, response):
    server.route("GET", "/", **response)
    with pytest.raises(FetchError):
        (await client.request("GET", server.url, follow_redirects=True)).json()


@pytest.mark.parametrize(
    "url",
    [
        "",
        "/path",
        "ftp://localhost/",
        "https://",
        "https://localhost:99999/",
        "https://localhost:port/",
        "https://xn--/",
        "https://a\nb/",
        "https://user:secret@app.example.com/",
        "https://unknown.example.com/?secret",
    ],
)
async def test_a_bad_url_is_a_fetch_error_that_leaks_nothing(client, url):
    with pytest.raises(FetchError) as raised:
        await client.request("GET", url)
    assert "secret" not in raised.value.message


async def test_a_header_cannot_smuggle_another(client, server):
    with pytest.raises(FetchRefused):
        await client.request("GET", server.url, headers={"x-a": "1\r\nx-b: 2"})
    assert server.requests == []


async def test_a_stuck_name_lookup_holds_none_of_the_shared_threads(monkeypatch):
    released = threading.Event()

    def stuck(*args, **options):
        released.wait(30)
        raise socket.gaierror

    monkeypatch.setattr(socket, "getaddrinfo", stuck)
    try:
        with pytest.raises(FetchTimeout):
            await HttpClient(allow_private=True).request("GET", "http://slow.test", timeout=0.05)
        assert trio.to_thread.current_default_thread_limiter().borrowed_tokens == 0
    finally:
        released.set()
