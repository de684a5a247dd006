"""Bad input gets an XRPC 4xx that names its cause, and appends nothing."""

import json
from random import Random

import pytest

from pds.protocol.data import MAX_DEPTH
from tests.protocol.strategies import damage
from tests.support.client import refusal, succeeded
from tests.support.repos import NOTES, SOME_CID, apply_writes, repo_call, repo_get, write

CREATE = "com.atproto.repo.createRecord"
BLOB = {"$type": "blob", "ref": {"$link": SOME_CID}, "mimeType": "image/png", "size": 1}


@pytest.fixture(scope="module")
def owner(server):
    owner = server.sign_up()
    owner.create(rkey="used")
    return owner


@pytest.fixture
def refused(server, owner):
    """Checks a response, and that the log is as long as when the test began."""
    head = server.run(server.app.log.head)

    def check(response, cause, status=400):
        assert refusal(response)[0] == status
        assert cause.lower() in response.json()["message"].lower()
        assert server.run(server.app.log.head) == head

    return check


def send(user, body, method=CREATE, **headers):
    return user.request(
        "POST", method, content=body, headers={"content-type": "application/json"} | headers
    )


def with_record(user, record):
    return b'{"repo": "%b", "collection": "%b", "record": %b}' % (
        user.did.encode(),
        NOTES.encode(),
        record,
    )


BAD_RECORDS = {
    "cut short": (b'{"a": ', "request body"),
    "trailing comma": (b'{"a": 1,}', "request body"),
    "not an object": (b"[]", "record"),
    "null": (b"null", "record"),
    "float": (b'{"a": [1.5]}', "float"),
    "not a number": (b'{"a": NaN}', "request body"),
    "infinite": (b'{"a": 1e999}', "range"),
    "unsafe integer": (b'{"a": 9007199254740992}', "integer"),
    "endless integer": (b'{"a": %b}' % (b"9" * 10_000), "range"),
    "lone surrogate": (rb'{"a": "\ud83d"}', "surrogate"),
    "lone surrogate key": (rb'{"\udc00": 1}', "surrogate"),
    "invalid UTF-8": (b'{"a": "\xff"}', "utf-8"),
    "raw control character": (b'{"a": "\0"}', "character"),
    "just too deep": (b'{"a": %b%b}' % (b"[" * MAX_DEPTH, b"]" * MAX_DEPTH), "nested"),
    "far too deep": (b'{"a": %b%b}' % (b"[" * 200_000, b"]" * 200_000), "nested"),
    "other $type": (b'{"$type": "com.example.other"}', "$type"),
    "numeric $type": (b'{"$type": 1}', "$type"),
    "bad link": (b'{"a": {"$link": "nonsense"}}', "CID"),
    "bad bytes": (b'{"a": {"$bytes": "!"}}', "base64"),
    "partial blob": (b'{"a": {"$type": "blob"}}', "blob"),
    "blob never uploaded": (json.dumps({"a": BLOB}).encode(), "blob"),
    "legacy blob": (json.dumps({"a": {"cid": SOME_CID, "mimeType": "a/b"}}).encode(), "legacy"),
}


@pytest.mark.parametrize("case", BAD_RECORDS)
def test_a_bad_record(owner, refused, case):
    record, cause = BAD_RECORDS[case]
    refused(send(owner, with_record(owner, record)), cause)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("repo", 5),
        ("repo", "no spaces allowed"),
        ("collection", None),
        ("collection", "note"),
        ("collection", "com.example.no\0te"),
        ("rkey", 5),
        ("rkey", ""),
        ("rkey", ".."),
        ("rkey", "a/b"),
        ("rkey", "é"),
        ("rkey", "a" * 513),
        ("validate", "yes"),
        ("swapCommit", "nonsense"),
    ],
    ids=lambda value: repr(value)[:20],
)
@pytest.mark.parametrize("name", ["createRecord", "putRecord"])
def test_a_bad_field(owner, refused, name, field, value):
    response = repo_call(owner, name, **{"rkey": "a", "record": {}, field: value})
    refused(response, "key" if field == "rkey" else field)


@pytest.mark.parametrize(
    ("spoiler", "cause"),
    [
        (write("create", "used"), "already exists"),
        (write("create", "fresh"), "already exists"),
        (write("update", "absent"), "no record"),
        (write("delete", "absent"), "no record"),
        (write("create", "b", {"a": 1.5}), "float"),
        (write("upsert", "b"), "upsert"),
        ({"collection": NOTES}, "$type"),
        ("create", "writes"),
    ],
)
def test_one_bad_write_spoils_its_batch(owner, refused, spoiler, cause):
    refused(apply_writes(owner, write("create", "fresh"), spoiler), cause)


def test_a_used_key(owner, refused):
    refused(repo_call(owner, "createRecord", rkey="used", record={}), "already exists")


@pytest.mark.parametrize("body", [b"", b"{", b"null", b"[]", b'"text"', b"\xff\xfe{\0}\0"])
def test_a_body_that_is_no_json_object(owner, refused, body):
    refused(send(owner, body), "request body")


def test_a_wrong_verb_or_content_type(owner, refused):
    body = with_record(owner, b"{}")
    refused(send(owner, body, **{"content-type": "text/plain"}), "application/json")
    refused(owner.get(CREATE), "POST")
    refused(send(owner, body, "com.atproto.repo.getRecord"), "GET")
    refused(owner.request("DELETE", CREATE), "POST")
    refused(owner.get("no-such-name"), "NSID")


@pytest.mark.parametrize("chunked", [False, True])
def test_an_oversize_body(owner, refused, chunked):
    body = with_record(owner, b'{"a": "%b"}' % (b"x" * 3_000_000))
    refused(send(owner, iter([body]) if chunked else body), "1000000 bytes", 413)


@pytest.mark.parametrize(
    ("method", "params"),
    [
        ("repo.listRecords", {"limit": 0}),
        ("repo.listRecords", {"limit": 101}),
        ("repo.listRecords", {"limit": "ten"}),
        ("repo.listRecords", {"limit": "9" * 5000}),
        ("repo.listRecords", {"cursor": "a\0b"}),
        ("repo.listRecords", {"reverse": "perhaps"}),
        ("repo.getRecord", {"rkey": "a b"}),
        ("repo.getRecord", {"cid": "nonsense"}),
        ("sync.getRepo", {"since": "yesterday"}),
        ("sync.getRepo", {"did": "alice.test"}),
        ("sync.getBlocks", {"cids": "nonsense"}),
        ("sync.listRepos", {"limit": 1001}),
        ("sync.listRepos", {"cursor": "nonsense"}),
        ("sync.listRepos", {"cursor": "1::\0"}),
        ("sync.listRepos", {"cursor": "9" * 40 + "::did:web:example.com"}),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_a_bad_parameter(owner, refused, method, params):
    usual = {"repo": owner.did, "did": owner.did, "collection": NOTES, "rkey": "used"}
    refused(owner.get(f"com.atproto.{method}", **usual | params), *params)


def test_input_at_the_limits_is_accepted(user):
    deepest = b'{"a": %b%b}' % (b"[" * (MAX_DEPTH - 1), b"]" * (MAX_DEPTH - 1))
    largest = b'{"a": "%b"}' % (b"x" * (1_000_000 - len(with_record(user, b'{"a": ""}'))))
    for record in (deepest, largest):
        rkey = succeeded(send(user, with_record(user, record)))["uri"].rpartition("/")[2]
        assert (
            repo_get(user, "getRecord", rkey=rkey).json()["value"]["a"] == json.loads(record)["a"]
        )
    assert user.create(rkey="k" * 512, collection=".".join(["c" * 62] * 5))


def test_a_byte_order_mark_and_any_spelling_of_the_content_type_are_accepted(user):
    body = b"\xef\xbb\xbf" + with_record(user, b'{\r\n"a": 1.0}')
    written = succeeded(send(user, body, **{"content-type": "Application/JSON; charset=UTF-8"}))
    assert written["cid"] == user.create({"a": 1})["cid"]


def test_damaged_requests_never_give_a_server_error(user):
    random = Random(1)
    value = {"a": [1, "é", {"$bytes": "AA"}], "b": {"$link": SOME_CID}}
    writes = [write("create", None, value), write("create", "a"), write("delete", "a")]
    body = json.dumps({"repo": user.did, "validate": False, "writes": writes}).encode()
    statuses = {
        send(user, damage(body, random), "com.atproto.repo.applyWrites").status_code
        for _ in range(300)
    }
    assert {200, 400} <= statuses <= {200, 400, 401}
