import pytest

from pds.protocol.syntax import parse_tid
from tests.support.client import refusal, succeeded
from tests.support.repos import (
    APPLY_WRITES,
    NOTES,
    SOME_CID,
    apply_writes,
    head_of,
    repo_call,
    repo_get,
    rkeys,
    write,
)

POSTS = "app.bsky.feed.post"
WHEN = {"createdAt": "2024-01-01T00:00:00.000Z"}
SUBJECTS = {
    "app.bsky.feed.like": {"uri": f"at://did:web:example.com/{POSTS}/a", "cid": SOME_CID},
    "app.bsky.feed.repost": {"uri": f"at://did:web:example.com/{POSTS}/a", "cid": SOME_CID},
    "app.bsky.graph.follow": "did:web:example.com",
    "app.bsky.graph.block": "did:web:example.com",
}


def test_a_record_comes_back_as_written_with_its_type_filled_in(user):
    record = {
        "text": "\0 👩‍👩‍👧 '); DROP TABLE records; -- \\ \u2028",
        "\0": [None, True, -(2**53) + 1, {}, []],
        "link": {"$link": SOME_CID},
        "bytes": {"$bytes": "AXESIA"},
    }
    written = user.create(record)
    rkey = parse_tid(written["uri"].removeprefix(f"at://{user.did}/{NOTES}/"))
    stored = {"uri": written["uri"], "cid": written["cid"], "value": record | {"$type": NOTES}}
    assert succeeded(repo_get(user, "getRecord", rkey=rkey)) == stored
    assert succeeded(repo_get(user, "listRecords"))["records"] == [stored]
    assert written["commit"] == head_of(user)


@pytest.mark.parametrize(
    ("collection", "text", "validate", "outcome"),
    [
        (POSTS, "fine", None, "valid"),
        (POSTS, "fine", True, "valid"),
        (POSTS, "x" * 301, None, "refused"),
        (POSTS, "x" * 301, False, None),
        (NOTES, "fine", None, "unknown"),
        (NOTES, "fine", True, "refused"),
        (NOTES, "fine", False, None),
    ],
)
def test_validation_follows_the_flag(user, collection, text, validate, outcome):
    flag = {} if validate is None else {"validate": validate}
    record = {"text": text, **WHEN}
    single = repo_call(user, "createRecord", collection=collection, record=record, **flag)
    batch = apply_writes(user, write("create", None, record, collection), **flag)
    if outcome == "refused":
        assert refusal(single) == refusal(batch) == (400, "InvalidRequest")
    else:
        assert succeeded(single).get("validationStatus") == outcome
        assert succeeded(batch)["results"][0].get("validationStatus") == outcome


def test_a_known_lexicon_also_rules_the_key(user):
    profile = {"collection": "app.bsky.actor.profile", "record": {}}
    assert refusal(repo_call(user, "putRecord", **profile, rkey="other")) == (400, "InvalidRequest")
    assert succeeded(repo_call(user, "putRecord", **profile, rkey="self"))


def test_a_stale_swap_commit_refuses_every_kind_of_write(user):
    stale = head_of(user)["cid"]
    current = user.create(rkey="a")["commit"]
    for response in (
        repo_call(user, "createRecord", record={}, swapCommit=stale),
        repo_call(user, "putRecord", rkey="a", record={}, swapCommit=stale),
        repo_call(user, "deleteRecord", rkey="a", swapCommit=stale),
        apply_writes(user, write("create"), swapCommit=stale),
    ):
        assert refusal(response) == (400, "InvalidSwap")
    assert user.create(swapCommit=current["cid"])["commit"]["rev"] > current["rev"]


def test_swap_record_names_the_record_or_with_null_its_absence(user):
    first = succeeded(repo_call(user, "putRecord", rkey="a", record={"n": 1}, swapRecord=None))
    for response in (
        repo_call(user, "putRecord", rkey="a", record={"n": 2}, swapRecord=None),
        repo_call(user, "putRecord", rkey="a", record={"n": 2}, swapRecord=SOME_CID),
        repo_call(user, "putRecord", rkey="b", record={"n": 2}, swapRecord=first["cid"]),
        repo_call(user, "deleteRecord", rkey="a", swapRecord=SOME_CID),
    ):
        assert refusal(response) == (400, "InvalidSwap")
    second = repo_call(user, "putRecord", rkey="a", record={"n": 2}, swapRecord=first["cid"])
    succeeded(repo_call(user, "deleteRecord", rkey="a", swapRecord=succeeded(second)["cid"]))
    assert rkeys(user) == []


def test_a_write_that_changes_nothing_makes_no_commit_whatever_its_swap(server, user):
    user.create({"n": 1}, rkey="a")
    before = server.events(user.did)
    put = repo_call(user, "putRecord", rkey="a", record={"n": 1}, swapCommit=SOME_CID)
    assert succeeded(put).keys() == {"uri", "cid", "validationStatus"}
    assert succeeded(repo_call(user, "deleteRecord", rkey="b", swapRecord=SOME_CID)) == {}
    assert server.events(user.did) == before


@pytest.mark.parametrize("collection", SUBJECTS)
def test_a_second_record_about_one_subject_replaces_the_first(user, collection):
    record = {"subject": SUBJECTS[collection], **WHEN}
    user.create(record, collection)
    user.create(record, collection, validate=False)
    assert len(rkeys(user, collection=collection)) == 2
    newest = user.create(record, collection)["uri"].rpartition("/")[2]
    assert rkeys(user, collection=collection) == [newest]


def test_a_batch_is_one_commit_with_results_in_order(server, user):
    user.create(rkey="a")
    user.create(rkey="b")
    before = len(server.events(user.did))
    writes = [write("delete", "a"), write("create", "c"), write("update", "b"), write("create")]
    done = succeeded(apply_writes(user, *writes))
    assert [result["$type"] for result in done["results"]] == [
        f"{APPLY_WRITES}#{action}Result" for action in ("delete", "create", "update", "create")
    ]
    assert done["results"][2]["cid"] == repo_get(user, "getRecord", rkey="b").json()["cid"]
    assert (done["commit"], len(server.events(user.did))) == (head_of(user), before + 1)


def test_a_batch_holds_two_hundred_writes(user):
    assert refusal(apply_writes(user, *[write("create")] * 201)) == (400, "InvalidRequest")
    results = succeeded(apply_writes(user, *[write("create")] * 200))["results"]
    assert len({result["uri"] for result in results}) == 200


def test_records_that_share_a_block_outlive_each_other(user):
    cid = user.create(rkey="a")["cid"]
    assert user.create(rkey="b")["cid"] == cid
    succeeded(repo_call(user, "deleteRecord", rkey="a"))
    assert user.get("com.atproto.sync.getBlocks", did=user.did, cids=[cid]).status_code == 200


def test_only_the_owner_writes(server, user):
    other, before = server.sign_up(), head_of(user)
    fields = {"repo": user.did, "collection": NOTES, "rkey": "a", "record": {}, "writes": []}
    for name in ("createRecord", "putRecord", "deleteRecord", "applyWrites"):
        method = f"com.atproto.repo.{name}"
        assert refusal(other.post(method, **fields)) == (401, "AuthenticationRequired")
        assert refusal(server.post(method, **fields)) == (401, "AuthMissing")
        assert refusal(server.admin.post(method, **fields))[0] in (400, 401)
    assert head_of(user) == before
