"""One request's way from socket to log to firehose, and back from the log alone."""

from tests.support.client import refusal
from tests.support.firehose import backfill, subscribe


def test_a_write_reaches_readers_and_subscribers_and_survives_a_replay(start_server):
    server = start_server()
    user = server.sign_up()
    with subscribe(server) as live:
        written = user.create({"text": "hello"}, rkey="first")
        assert live.next()["rev"] == written["commit"]["rev"]

    kinds = [frame["$type"] for frame in backfill(server)]
    assert kinds == ["#identity", "#account", "#commit", "#sync", "#commit"]

    server.replay()
    server.restart()
    where = {"repo": user.handle, "collection": "com.example.note"}
    assert (
        server.query("com.atproto.repo.getRecord", **where, rkey="first")["cid"] == written["cid"]
    )
    missing = server.get("com.atproto.repo.getRecord", **where, rkey="second")
    assert refusal(missing) == (400, "RecordNotFound")
    user.create(rkey="second")
    assert len(server.query("com.atproto.repo.listRecords", **where)["records"]) == 2
    assert b"hello" in server.get("com.atproto.sync.getRepo", did=user.did).content
    assert server.verify() == []
    assert server.cli("verify").exit_code == 0
