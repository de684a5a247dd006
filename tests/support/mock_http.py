"""Other people's services, played on loopback.

    server = mock_http()                       # or mock_http(tls_names=["app.example.com"])
    server.route("GET", "/thing", json={"a": 1})
    server.route("POST", "/echo", lambda request: Response(body=request.body))
    assert server.requests[0].headers["user-agent"]

`MockInternet` gives servers public-looking names: `start_server(parts=mock_internet.parts())`.
"""

import json
import socket
import ssl
import threading
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import pytest


@dataclass
class Request:
    method: str
    target: str  # The path and query, exactly as sent.
    headers: dict[str, str]  # Names in lower case.
    body: bytes

    @property
    def path(self):
        return urlsplit(self.target).path

    @property
    def query(self):
        """Each name with the list of its values."""
        return parse_qs(urlsplit(self.target).query, keep_blank_values=True)

    def json(self):
        return json.loads(self.body)


@dataclass
class Response:
    status: int = 200
    json: object = None
    body: bytes | str | Iterable[bytes] = b""  # An iterable is sent chunked, as it yields.
    headers: dict[str, str] = field(default_factory=dict)
    hang_up: bool = False  # Close the connection instead of answering.


@cache
def certificate_authority():
    import trustme

    return trustme.CA()


class MockServer:
    """Listens from construction until `stop()`; `start()` brings it back on the same port."""

    def __init__(self, *, tls_names=(), port=0):
        self.port = port
        self.requests = []
        self.connections = 0
        self.stopping = threading.Event()  # A handler that waits on this never answers.
        self._routes = {}
        self._arrived = threading.Condition()
        self._sockets = set()
        self._listener = None
        self._tls = None
        if tls_names:
            self._tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            certificate_authority().issue_cert(*tls_names).configure_cert(self._tls)
        self.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    @property
    def url(self):
        return f"{'https' if self._tls else 'http'}://127.0.0.1:{self.port}"

    def route(self, method, path, handler=None, **response):
        """Answer with `handler(request)`, or else `Response(**response)`.

        The method may be "*", and the path may end in "*". The newest match wins.
        """
        self._routes.pop((method, path), None)
        self._routes[method, path] = handler or (lambda _: Response(**response))

    def requests_to(self, path):
        return [request for request in self.requests if request.path == path]

    def wait_for(self, path, count=1, timeout=30):
        """Block until `count` requests for the path have come, and return them all."""
        with self._arrived:
            came = self._arrived.wait_for(lambda: len(self.requests_to(path)) >= count, timeout)
        assert came, f"{len(self.requests_to(path))} of {count} requests for {path} came"
        return self.requests_to(path)

    def start(self):
        self.stopping.clear()
        self._listener = _Listener(("127.0.0.1", self.port), _Handler)
        self._listener.mock = self
        self.port = self._listener.server_port
        threading.Thread(target=self._listener.serve_forever, args=(0.05,), daemon=True).start()

    def stop(self):
        if self._listener is None:
            return
        self._listener.shutdown()
        self._listener.server_close()
        self._listener = None
        for connection in list(self._sockets):
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
        self.stopping.set()

    def _answer(self, request):
        with self._arrived:
            self.requests.append(request)
            self._arrived.notify_all()
        for (method, path), handler in reversed(list(self._routes.items())):
            by_prefix = path.endswith("*") and request.path.startswith(path[:-1])
            if method in ("*", request.method) and (by_prefix or path == request.path):
                return handler(request)
        return Response(404, json={"error": "NotFound", "message": "No such route in the mock"})


class _Listener(ThreadingHTTPServer):
    request_queue_size = 128

    def server_bind(self):
        # HTTPServer's own version looks the host's name up in DNS.
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self.socket.bind(self.server_address)
        self.server_port = self.socket.getsockname()[1]

    def finish_request(self, connection, address):
        self.mock.connections += 1
        with suppress(OSError), ExitStack() as cleanup:
            if self.mock._tls:
                wrapped = self.mock._tls.wrap_socket(connection, server_side=True)
                connection = cleanup.enter_context(wrapped)
            self.mock._sockets.add(connection)
            cleanup.callback(self.mock._sockets.discard, connection)
            super().finish_request(connection, address)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def serve(self):
        headers = {name.lower(): value for name, value in self.headers.items()}
        response = self.server.mock._answer(Request(self.command, self.path, headers, self.body()))
        if response.hang_up:
            self.close_connection = True
        else:
            self.send(response)

    do_GET = do_HEAD = do_POST = do_PUT = do_PATCH = do_DELETE = do_OPTIONS = serve

    def body(self):
        if self.headers.get("transfer-encoding") != "chunked":
            return self.rfile.read(int(self.headers.get("content-length", 0)))
        chunks = []
        while size := int(self.rfile.readline().strip() or "0", 16):
            chunks.append(self.rfile.read(size + 2)[:-2])
        self.rfile.readline()
        return b"".join(chunks)

    def send(self, response):
        body, headers = response.body, {}
        if response.json is not None:
            body, headers["content-type"] = json.dumps(response.json), "application/json"
        if isinstance(body, str):
            body = body.encode()
        if isinstance(body, bytes):
            headers["content-length"] = str(len(body))
        else:
            headers["transfer-encoding"] = "chunked"
        headers |= {name.lower(): value for name, value in response.headers.items()}
        self.send_response(response.status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command == "HEAD":
            return
        if isinstance(body, bytes):
            self.wfile.write(body)
            return
        for chunk in filter(None, body):
            self.wfile.write(b"%x\r\n%s\r\n" % (len(chunk), chunk))
        self.wfile.write(b"0\r\n\r\n")

    def log_message(self, *_):
        pass


class MockInternet:
    """A resolver that knows loopback and the hosts given to it, and nothing else."""

    def __init__(self):
        self.servers = {}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for server in self.servers.values():
            server.stop()

    def host(self, name):
        """The server behind `https://<name>`, started on first use."""
        if name not in self.servers:
            self.servers[name] = MockServer(tls_names=[name])
        return self.servers[name]

    async def resolve(self, host, port):
        if host in self.servers:
            return [("127.0.0.1", self.servers[host].port)]
        if host in ("localhost", "127.0.0.1"):
            return [("127.0.0.1", port)]
        raise socket.gaierror(socket.EAI_NONAME, "No such host in the mock internet")

    @staticmethod
    def ssl_context():
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        certificate_authority().configure_trust(context)
        return context

    def parts(self):
        """For `start_server(parts=...)`: that server then sees this internet and no other."""
        from pds.net.http import HttpClient
        from pds.net.wiring import http_client

        client = HttpClient(
            allow_private=True, resolver=self.resolve, ssl_context=self.ssl_context()
        )
        return {http_client: client}


@pytest.fixture
def mock_http():
    """Starts a MockServer each time it is called, and stops them all after the test."""
    with ExitStack() as servers:
        yield lambda **options: servers.enter_context(MockServer(**options))


@pytest.fixture
def mock_internet():
    with MockInternet() as internet:
        yield internet
