"""HTTP as it arrives on a socket, well formed or not."""

import json
import socket

import pytest

from tests.support.waiting import wait_until

HEALTH = b"GET /xrpc/_health HTTP/1.1\r\nhost: localhost\r\n"
UPGRADE = (
    b"GET /xrpc/com.atproto.sync.subscribeRepos HTTP/1.1\r\nhost: localhost\r\n"
    b"connection: upgrade\r\nupgrade: websocket\r\n"
)


def connect(server):
    return socket.create_connection(("127.0.0.1", server.port), timeout=30)


def read_to_end(connection):
    with connection.makefile("rb") as file:
        return file.read()


def exchange(server, request):
    with connect(server) as connection:
        connection.sendall(request)
        return read_to_end(connection)


def create_record_request(user):
    body = json.dumps({"repo": user.did, "collection": "a.b.c", "record": {}}).encode()
    head = (
        "POST /xrpc/com.atproto.repo.createRecord HTTP/1.1\r\nhost: localhost\r\n"
        f"authorization: {user.headers['authorization']}\r\ncontent-type: application/json\r\n"
        f"content-length: {len(body)}\r\n\r\n"
    )
    return head.encode() + body


def test_pipelined_requests_are_answered_in_turn(server):
    answers = exchange(server, HEALTH + b"\r\n" + HEALTH + b"connection: close\r\n\r\n")
    assert answers.count(b"HTTP/1.1 200") == 2


def test_a_page_that_ignores_its_body_keeps_the_connection(server):
    with connect(server) as connection:
        connection.sendall(b"POST /tos HTTP/1.1\r\nhost: localhost\r\ncontent-length: 2\r\n\r\n")
        server.query("_health")  # By now the route has had its chance to answer early.
        connection.sendall(b"{}" + HEALTH + b"connection: close\r\n\r\n")
        assert b"HTTP/1.1 200" in read_to_end(connection)


def test_answers_do_not_pile_up_for_a_client_that_reads_none(server, user):
    user.create({"padding": "x" * 900_000}, rkey="large")
    request = (
        f"GET /xrpc/com.atproto.repo.getRecord?repo={user.did}&collection=com.example.note"
        "&rkey=large HTTP/1.1\r\nhost: localhost\r\n\r\n"
    )
    with socket.socket() as connection:
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 65_536)
        connection.connect(("127.0.0.1", server.port))
        connection.sendall(request.encode() * 20 + HEALTH + b"connection: close\r\n\r\n")
        for _ in range(40):  # Each is a chance for the server to go on to another request.
            server.query("_health")
        assert server.app.xrpc.calls_in_flight <= 2
        assert read_to_end(connection).count(b"HTTP/1.1 200") == 21


def test_a_websocket_message_over_the_limit_ends_the_connection(server):
    key = b"sec-websocket-version: 13\r\nsec-websocket-key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
    with connect(server) as connection:
        connection.sendall(UPGRADE + key)
        assert connection.recv(12) == b"HTTP/1.1 101"
        connection.sendall(b"\x82\xff" + (10**9).to_bytes(8) + bytes(100_000))
        assert read_to_end(connection).endswith(b"\x88\x02" + (1009).to_bytes(2))


def test_an_offer_of_http2_is_passed_over(server):
    offer = b"connection: upgrade, close\r\nupgrade: h2c\r\nhttp2-settings: \r\n\r\n"
    assert exchange(server, HEALTH + offer).startswith(b"HTTP/1.1 200")


@pytest.mark.parametrize(
    "request_bytes",
    [
        b"nonsense\r\n\r\n",
        b"GET /xrpc/\xff HTTP/1.1\r\nhost: localhost\r\n\r\n",
        HEALTH + b"content-length: minus one\r\n\r\n",
        HEALTH + b"x-long: " + b"a" * 200_000,
        b"GET ? HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\n\r\n",
        b"GET http://[ HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\n\r\n",
        UPGRADE + b"\r\n",
    ],
    ids=["nonsense", "path", "length", "header", "no path", "url", "handshake"],
)
def test_malformed_http_gets_a_4xx_and_the_server_carries_on(server, request_bytes):
    assert exchange(server, request_bytes).startswith(b"HTTP/1.1 4")
    assert server.get("_health").status_code == 200


@pytest.mark.parametrize("host", ["a..test", ".test", "a" * 64 + ".test", "a b"])
def test_a_host_that_is_no_name_changes_no_route(server, host):
    assert server.http.get("/tos", headers={"host": host}).status_code == 200
    assert server.http.get("/.well-known/atproto-did", headers={"host": host}).status_code == 404


def test_a_client_that_leaves_in_mid_body_writes_nothing(server, user):
    with connect(server) as connection:
        connection.sendall(create_record_request(user)[:-5])
        wait_until(lambda: server.app.xrpc.calls_in_flight == 1)
    wait_until(lambda: server.app.xrpc.calls_in_flight == 0)
    assert server.sql("SELECT rkey FROM records WHERE did = $1", user.did) == []


def test_a_stop_lets_a_request_under_way_finish_and_closes_idle_connections(start_server):
    server = start_server()
    request = create_record_request(server.sign_up())
    with connect(server) as idle, connect(server) as busy:
        busy.sendall(request[:-5])
        wait_until(lambda: server.app.xrpc.calls_in_flight == 1)
        server.ask_to_stop()
        assert read_to_end(idle) == b""
        busy.sendall(request[-5:])
        assert read_to_end(busy).startswith(b"HTTP/1.1 200")
