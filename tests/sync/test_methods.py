import socket

import pytest
import trio

from pds.protocol import mst
from pds.protocol.car import read_car
from pds.protocol.cid import format_cid, parse_cid
from pds.protocol.commit import parse_commit
from tests.support.client import refusal, succeeded
from tests.support.mirror import export
from tests.support.repos import NOTES, SOME_CID, apply_writes, head_of, repo_call, write
from tests.support.waiting import wait_until

OF_A_REPO = ["getRepo", "getCheckout", "getRecord", "getBlocks", "getLatestCommit", "getHead"]


def sync(client, name, **params):
    return client.get(f"com.atproto.sync.{name}", **params)


def car(user, name, **params):
    response = sync(user, name, did=user.did, **params)
    assert response.headers["content-type"] == "application/vnd.ipld.car", response.text
    return read_car(response.content)


@pytest.fixture
def filled(user):
    succeeded(apply_writes(user, *(write("create", f"k{number}") for number in range(150))))
    return user


def test_a_new_repository_is_a_commit_and_an_empty_tree(user):
    repo = export(user, user.did)
    assert (repo.root, repo.records) == (mst.EMPTY_ROOT, {})
    assert head_of(user) == {"cid": repo.commit, "rev": repo.rev}
    assert succeeded(sync(user, "getHead", did=user.did)) == {"root": repo.commit}


def test_an_export_starts_with_its_commit_and_holds_nothing_deleted(filled):
    succeeded(apply_writes(filled, *(write("delete", f"k{number}") for number in range(100))))
    [root], blocks = car(filled, "getRepo")
    assert next(iter(blocks)) == root
    assert car(filled, "getCheckout") == ([root], blocks)
    assert len(export(filled, filled.did).records) == 50


def test_an_export_since_a_rev_completes_the_copy_of_that_rev(filled):
    since, (_, held) = head_of(filled)["rev"], car(filled, "getRepo")
    succeeded(apply_writes(filled, write("delete", "k7"), write("update", "k8", {"text": "new"})))
    filled.create(rkey="z")
    [root], news = car(filled, "getRepo", since=since)
    entries = dict(mst.walk(parse_commit(news[root]).data, held | news))
    current = {path: (held | news)[cid] for path, cid in entries.items()}
    assert current == export(filled, filled.did).records
    assert len(news) < len(held) / 5
    assert car(filled, "getRepo", since=head_of(filled)["rev"])[1].keys() <= {root}


@pytest.mark.parametrize(("rkey", "present"), [("k42", True), ("k42a", False)])
def test_a_record_comes_with_proof_of_its_presence_or_absence(filled, rkey, present):
    [root], blocks = car(filled, "getRecord", collection=NOTES, rkey=rkey)
    cid = mst.lookup(parse_commit(blocks[root]).data, f"{NOTES}/{rkey}", blocks, cached=False)
    assert format_cid(root) == head_of(filled)["cid"]
    assert (cid in blocks) == present
    assert len(blocks) < 15


def test_blocks_are_served_only_from_the_current_state_of_the_named_repository(server, user):
    deleted = user.create({"text": "regretted"}, rkey="a")["cid"]
    succeeded(repo_call(user, "deleteRecord", rkey="a"))
    kept, foreign = user.create()["cid"], server.sign_up().create({"text": "theirs"})["cid"]
    wanted = [kept, head_of(user)["cid"], format_cid(export(user, user.did).root)]
    assert car(user, "getBlocks", cids=wanted * 2)[1].keys() == set(map(parse_cid, wanted))
    for absent in (deleted, foreign, SOME_CID):
        response = sync(user, "getBlocks", did=user.did, cids=[kept, absent])
        assert refusal(response) == (400, "InvalidRequest")
        assert absent in response.json()["message"]


@pytest.mark.parametrize("name", OF_A_REPO)
def test_an_inactive_repository_is_for_its_owner_and_the_operator(server, user, name):
    params = {"did": user.did, "collection": NOTES, "rkey": "a", "cids": user.create()["cid"]}
    user.call("com.atproto.server.deactivateAccount", deleteAfter="2999-01-01T00:00:00Z")
    for client in (server, server.sign_up()):
        assert refusal(sync(client, name, **params)) == (400, "RepoDeactivated")
    assert sync(user, name, **params).status_code == 200

    subject = {"$type": "com.atproto.admin.defs#repoRef", "did": user.did}
    server.admin.call(
        "com.atproto.admin.updateSubjectStatus", subject=subject, takedown={"applied": True}
    )
    assert refusal(sync(server, name, **params)) == (400, "RepoTakendown")
    assert sync(server.admin, name, **params).status_code == 200
    unknown = params | {"did": "did:web:unknown.example.com"}
    assert refusal(sync(server, name, **unknown)) == (400, "RepoNotFound")


def test_repositories_are_listed_oldest_first_with_their_status(start_server):
    server = start_server()
    users = [server.sign_up() for _ in range(5)]
    users[1].call("com.atproto.server.deactivateAccount", deleteAfter="2999-01-01T00:00:00Z")
    listed, cursor = [], {}
    while (page := succeeded(sync(server, "listRepos", limit=2, **cursor)))["repos"]:
        listed, cursor = listed + page["repos"], {"cursor": page["cursor"]}
    assert [repo["did"] for repo in listed] == [user.did for user in users]
    head, active = head_of(users[0]), {"did": users[0].did, "active": True}
    assert listed[0] == active | {"head": head["cid"], "rev": head["rev"]}
    assert succeeded(sync(server, "getRepoStatus", did=users[0].did)) == active | {
        "rev": head["rev"]
    }
    paused = {"did": users[1].did, "active": False, "status": "deactivated"}
    assert paused.items() <= listed[1].items()
    assert succeeded(sync(server, "getRepoStatus", did=users[1].did)) == paused


def test_an_export_is_abandoned_when_its_client_leaves(server, user, monkeypatch):
    async def wait_for_a_turn(*_):
        await trio.sleep_forever()

    monkeypatch.setattr("pds.sync.export.scan_blocks", wait_for_a_turn)
    with socket.create_connection(("127.0.0.1", server.port)) as connection:
        target = f"/xrpc/com.atproto.sync.getRepo?did={user.did}"
        connection.sendall(f"GET {target} HTTP/1.1\r\nhost: localhost\r\n\r\n".encode())
        wait_until(lambda: server.app.xrpc.calls_in_flight == 1)
    wait_until(lambda: server.app.xrpc.calls_in_flight == 0)
