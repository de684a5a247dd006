"""Many writers on two nodes of one database."""

import threading
from concurrent.futures import ThreadPoolExecutor
from random import Random

import pytest

from tests.support.client import User
from tests.support.firehose import backfill, subscribe
from tests.support.mirror import Mirror, export
from tests.support.repos import head_of, repo_call

WRITERS, WRITES_EACH = 20, 12


@pytest.fixture(scope="module")
def nodes(server, start_module_server):
    return server, start_module_server(database_url=server.database_url)


def at_once(count, function):
    start = threading.Barrier(count)

    def run(number):
        start.wait(60)
        return function(number)

    with ThreadPoolExecutor(count) as threads:
        return list(threads.map(run, range(count)))


def test_a_reader_that_keeps_reconnecting_gets_each_acknowledged_commit_once(nodes):
    # Eight writers share one repository, from both nodes; the rest share in pairs.
    users = [nodes[0].sign_up() for _ in range(7)]
    sessions = [users[0].session] * 8 + [user.session for user in users[1:] for _ in range(2)]
    mirror = Mirror(nodes[0])
    mirror.catch_up()

    def write(number):
        user = User(nodes[number % 2], sessions[number])
        return [(user.did, user.create()["commit"]["rev"]) for _ in range(WRITES_EACH)]

    def read():
        random, frames, cursor = Random(1), [], mirror.cursor
        while (left := WRITERS * WRITES_EACH - len(frames)) > 0:
            with subscribe(random.choice(nodes), cursor, max_queue=None) as subscriber:
                frames += subscriber.take(min(left, random.randint(1, 15)))
            cursor = frames[-1]["seq"]
        return frames

    with ThreadPoolExecutor(1) as thread:
        reading = thread.submit(read)
        acknowledged = [commit for commits in at_once(WRITERS, write) for commit in commits]
        frames = reading.result()

    assert sorted((frame["repo"], frame["rev"]) for frame in frames) == sorted(set(acknowledged))
    assert frames == backfill(nodes[1], mirror.cursor)
    for frame in frames:
        mirror.apply(frame)
    for user in users:
        assert mirror.repos[user.did] == export(user, user.did)


def test_racing_sign_ups_for_one_handle_give_one_account(nodes):
    cursor = nodes[0].run(nodes[0].app.log.head)

    def sign_up(number):
        fields = {"handle": "wanted.test", "email": f"{number}@example.com", "password": "p" * 12}
        return nodes[number % 2].post("com.atproto.server.createAccount", **fields).json()

    answers = at_once(6, sign_up)
    [winner] = [answer["did"] for answer in answers if "did" in answer]
    assert [answer["error"] for answer in answers if "error" in answer] == [
        "HandleNotAvailable"
    ] * 5
    assert (
        nodes[1].query("com.atproto.identity.resolveHandle", handle="wanted.test")["did"] == winner
    )
    assert nodes[0].sql("SELECT DISTINCT stream FROM events WHERE position > $1", cursor) == [
        (winner,)
    ]


@pytest.mark.parametrize("contest", ["key", "swap"])
def test_of_racing_conditional_writes_one_wins(nodes, contest):
    user = nodes[0].sign_up()
    condition = {"rkey": "wanted"} if contest == "key" else {"swapCommit": head_of(user)["cid"]}

    def create(number):
        writer = User(nodes[number % 2], user.session)
        return repo_call(writer, "createRecord", record={"n": number}, **condition).status_code

    assert sorted(at_once(8, create)) == [200] + [400] * 7


def test_exports_and_proofs_are_whole_while_the_repository_changes(nodes):
    user = nodes[0].sign_up()

    def work(number):
        client = User(nodes[number % 2], user.session)
        for count in range(20):
            if number < 2:
                client.create({"n": count})
            elif number == 2:
                export(client, user.did)
            else:
                where = {"did": user.did, "collection": "com.example.note", "rkey": "zzz"}
                assert client.get("com.atproto.sync.getRecord", **where).status_code == 200

    at_once(4, work)
    assert len(export(user, user.did).records) == 40
