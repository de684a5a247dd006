"""Cursors, and subscribers that fall behind."""

import socket
from contextlib import contextmanager

import pytest
from websockets.exceptions import ConnectionClosed
from websockets.frames import Opcode
from websockets.sync.client import ClientConnection

from pds.firehose.wiring import firehose
from tests.support.firehose import backfill, subscribe
from tests.support.waiting import wait_until


def last_words(subscriber):
    """The error that ends a subscription, and the code that it is closed with."""
    error = subscriber.until(lambda frame: frame["$type"] == "error")[-1]["error"]
    with pytest.raises(ConnectionClosed) as closed:
        subscriber.next()
    return error, closed.value.rcvd.code


@contextmanager
def not_reading(server):
    """A live subscriber with hardly any room for frames until it is read from."""
    with socket.socket() as connection:
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 65_536)
        connection.connect(("127.0.0.1", server.port))
        with subscribe(server, sock=connection, max_queue=1, ping_interval=None) as subscriber:
            yield subscriber


def flood(user, healthy):
    """Write more than the kernel buffers. A healthy subscriber gets each commit meanwhile."""
    for number in range(20):
        written = user.create({"number": number, "padding": "x" * 900_000})
        assert healthy.next()["rev"] == written["commit"]["rev"]


def test_without_a_cursor_only_new_events_come(server, user):
    user.create()
    with subscribe(server) as live:
        written = user.create()
        assert live.next()["rev"] == written["commit"]["rev"]


def test_a_cursor_gives_what_follows_it_and_then_live_events(server, user):
    user.create()
    stored = backfill(server)
    for start in (0, len(stored) - 2, len(stored) - 1):
        with subscribe(server, stored[start]["seq"]) as subscriber:
            assert subscriber.take(len(stored) - start - 1) == stored[start + 1 :]
            rev = user.create()["commit"]["rev"]
            stored.append(subscriber.next())
            assert stored[-1]["rev"] == rev


def test_a_long_backfill_is_not_mistaken_for_slowness(start_server):
    server = start_server(PDS_MAX_SUBSCRIPTION_BUFFER="2")
    user = server.sign_up()
    revs = [user.create()["commit"]["rev"] for _ in range(230)]
    assert [frame["rev"] for frame in backfill(server)[4:]] == revs


def test_a_cursor_past_the_head_is_an_error_and_a_warning(server, caplog):
    with subscribe(server, server.run(server.app.log.head) + 1) as subscriber:
        assert last_words(subscriber) == ("FutureCursor", 1008)
    assert "rolled back" in caplog.text


@pytest.mark.parametrize("cursor", ["nonsense", "-1", "1.5", "9" * 30])
def test_a_malformed_cursor_is_an_error(server, cursor):
    with subscribe(server, cursor) as subscriber:
        assert last_words(subscriber) == ("InvalidRequest", 1008)


def test_a_cursor_older_than_the_window_gets_a_notice_and_the_window(start_server):
    server = start_server(PDS_REPO_BACKFILL_LIMIT_MS="3600000")
    user = server.sign_up()
    last_old = backfill(server)[-1]["seq"]
    server.clock.advance(minutes=61)
    rev = user.create()["commit"]["rev"]
    notice, commit = backfill(server, last_old - 1)
    assert (notice["$type"], notice["name"], commit["rev"]) == ("#info", "OutdatedCursor", rev)
    assert backfill(server, last_old) == [commit], "this cursor has missed nothing"


def test_pings_are_answered_and_other_messages_ignored(server, user):
    with subscribe(server) as subscriber:
        for _ in range(50):
            subscriber.connection.send("hello")
        assert subscriber.connection.ping().wait(30)
        assert user.create()["commit"]["rev"] == subscriber.next()["rev"]
    wait_until(lambda: firehose(server.app).subscribers == 0)


def test_a_quiet_subscriber_is_pinged_again_and_again(start_server, monkeypatch):
    monkeypatch.setattr("pds.server.http.PING_SECONDS", 0.01)
    opcodes = []

    class Watching(ClientConnection):
        def process_event(self, event):
            opcodes.append(getattr(event, "opcode", None))
            super().process_event(event)

    with subscribe(start_server(), create_connection=Watching):
        wait_until(lambda: opcodes.count(Opcode.PING) >= 3)


def test_a_stop_closes_subscriptions_properly(start_server):
    server = start_server()
    with subscribe(server) as subscriber:
        server.stop()
        with pytest.raises(ConnectionClosed) as closed:
            subscriber.next()
    assert closed.value.rcvd.code == 1001


def test_a_subscriber_that_falls_behind_is_told_so_and_can_resume(start_server):
    server = start_server(PDS_MAX_SUBSCRIPTION_BUFFER="3")
    user = server.sign_up()
    with not_reading(server) as slow, subscribe(server) as healthy:
        flood(user, healthy)
        *received, error = slow.until(lambda frame: frame["$type"] == "error")
    assert error["error"] == "ConsumerTooSlow"
    assert len(received) + len(backfill(server, received[-1]["seq"])) == 20


@pytest.mark.skipif(not hasattr(socket, "TCP_USER_TIMEOUT"), reason="needs TCP_USER_TIMEOUT")
def test_a_subscriber_that_never_reads_again_is_dropped(start_server, monkeypatch):
    monkeypatch.setattr("pds.server.sockets._UNREAD_SECONDS", 2)
    server = start_server()
    user = server.sign_up()
    with not_reading(server), subscribe(server) as healthy:
        flood(user, healthy)
        wait_until(lambda: firehose(server.app).subscribers == 1)
        assert user.create()["commit"]["rev"] == healthy.next()["rev"]
