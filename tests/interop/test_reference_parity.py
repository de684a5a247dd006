"""The same calls, made to the reference PDS and to ours, get the same answers.

Calls on which we differ are left out; docs/compatibility.md lists them.
"""

import json

from pds.protocol.car import read_car
from tests.support.client import Client, User
from tests.support.repos import NOTES, SOME_CID, write

POSTS = "app.bsky.feed.post"
POST = {"text": "hi", "createdAt": "2024-01-01T00:00:00.000Z"}
TID = "3jzfcijpj2z2a"
UNKNOWN_DID = "did:plc:aaaaaaaaaaaaaaaaaaaaaaaa"

PROCEDURES = [
    ("createRecord", {"rkey": "a", "record": {"text": "\0🦋", "b": {"$bytes": "AQ"}, "n": -1}}),
    ("createRecord", {"rkey": "b", "record": {"l": {"$link": SOME_CID}, "é": 1, "zz": [None]}}),
    ("createRecord", {"rkey": TID, "collection": POSTS, "record": POST}),
    ("createRecord", {"rkey": "a", "collection": POSTS, "record": POST}),
    ("createRecord", {"collection": POSTS, "record": {"text": 1}}),
    ("createRecord", {"rkey": "c", "record": {"$type": POSTS}}),
    ("createRecord", {"rkey": "c", "record": {}, "validate": True}),
    ("createRecord", {"rkey": "c", "record": {}, "validate": False}),
    ("createRecord", {"rkey": "d", "record": {}, "swapCommit": SOME_CID}),
    ("createRecord", {"rkey": "..", "record": {}}),
    ("createRecord", {"record": {}, "collection": "note"}),
    ("putRecord", {"rkey": "c", "record": {}}),
    ("putRecord", {"rkey": "c", "record": {}, "swapRecord": SOME_CID}),
    ("putRecord", {"rkey": "c", "record": {"n": 1}, "swapRecord": None}),
    ("putRecord", {"rkey": "c", "record": {"n": 1}}),
    ("putRecord", {"rkey": "d", "record": {}, "swapRecord": SOME_CID}),
    ("putRecord", {"rkey": "d", "record": {}, "swapRecord": None}),
    ("deleteRecord", {"rkey": "d", "swapRecord": SOME_CID}),
    ("deleteRecord", {"rkey": "d"}),
    ("deleteRecord", {"rkey": "d", "swapCommit": SOME_CID}),
    ("applyWrites", {"writes": [write("create", "e"), write("update", "c"), write("delete", "b")]}),
    ("applyWrites", {"writes": []}),
    ("applyWrites", {"writes": [write("create")] * 201}),
    ("applyWrites", {"writes": [write("upsert", "f")]}),
]
QUERIES = [
    ("repo.getRecord", {"rkey": "a"}),
    ("repo.getRecord", {"rkey": "a", "cid": SOME_CID}),
    ("repo.getRecord", {"rkey": "b"}),
    ("repo.getRecord", {"rkey": "a", "repo": UNKNOWN_DID}),
    ("repo.getRecord", {}),
    ("repo.listRecords", {}),
    ("repo.listRecords", {"limit": 2}),
    ("repo.listRecords", {"cursor": "c"}),
    ("repo.listRecords", {"cursor": ""}),
    ("repo.listRecords", {"cursor": "a", "reverse": True}),
    ("repo.listRecords", {"collection": "com.example.none"}),
    ("repo.listRecords", {"limit": 101}),
    ("repo.listRecords", {"repo": UNKNOWN_DID}),
    ("repo.describeRepo", {"repo": UNKNOWN_DID}),
    ("sync.getRepo", {}),
    ("sync.getRepo", {"did": UNKNOWN_DID}),
    ("sync.getCheckout", {}),
    ("sync.getRecord", {"rkey": "a"}),
    ("sync.getRecord", {"rkey": "b"}),
    ("sync.getBlocks", {"cids": SOME_CID}),
    ("sync.getLatestCommit", {}),
    ("sync.getLatestCommit", {"did": UNKNOWN_DID}),
    ("sync.getHead", {}),
    ("sync.getRepoStatus", {}),
    ("sync.getRepoStatus", {"did": UNKNOWN_DID}),
    ("sync.listRepos", {"cursor": "nonsense"}),
    ("sync.noSuchMethod", {}),
]


def comparable(response, user):
    """The answer without its wording, and without what depends on the account's DID and key."""
    if response.status_code != 200:
        return response.status_code, response.json()["error"]
    if "json" not in response.headers["content-type"]:
        roots, blocks = read_car(response.content)
        return response.headers["content-type"], sorted(blocks.keys() - roots)
    head = user.query("com.atproto.sync.getLatestCommit", did=user.did)
    text = response.text.replace(user.did, "DID").replace(head["cid"], "HEAD")
    return json.loads(text.replace(head["rev"], "REV"))


def answers_of(url):
    server = Client(url)
    account = {"handle": "parity.test", "email": "parity@example.com", "password": "a password"}
    user = User(server, server.call("com.atproto.server.createAccount", **account))
    usual = {"repo": user.did, "collection": NOTES}
    answers = [
        comparable(user.post(f"com.atproto.repo.{name}", **usual | body), user)
        for name, body in PROCEDURES
    ]
    for name, params in QUERIES:
        whose = usual | {"did": user.did}
        answers.append(comparable(server.get(f"com.atproto.{name}", **whose | params), user))
    server.disconnect()
    return answers


def test_repo_and_sync_methods_answer_as_the_reference_does(server, reference_pds):
    answers = zip(
        PROCEDURES + QUERIES, answers_of(server.url), answers_of(reference_pds.url), strict=True
    )
    assert [
        (str(call)[:150], ours, theirs) for call, ours, theirs in answers if ours != theirs
    ] == []
