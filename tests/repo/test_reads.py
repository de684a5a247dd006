import pytest

from tests.support.client import refusal, succeeded
from tests.support.repos import SOME_CID, apply_writes, repo_get, rkeys, write

IN_BYTE_ORDER = ["-", "0", "10", "9", ":", "A", "Z", "_", "a", "a.b", "aa", "~"]


@pytest.fixture(scope="module")
def filled(server):
    user = server.sign_up()
    neighbours = [
        write("create", "x", None, name) for name in ("com.example.not", "com.example.notes")
    ]
    succeeded(apply_writes(user, *(write("create", key) for key in IN_BYTE_ORDER), *neighbours))
    return user


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("limit", [1, 5, 12])
def test_pages_give_each_key_once_in_byte_order(filled, reverse, limit):
    listed, cursor = [], {}
    while keys := rkeys(filled, limit=limit, reverse=reverse, **cursor):
        page = repo_get(filled, "listRecords", limit=limit, reverse=reverse, **cursor).json()
        assert len(keys) <= limit
        listed, cursor = listed + keys, {"cursor": page["cursor"]}
    assert listed == (IN_BYTE_ORDER if reverse else IN_BYTE_ORDER[::-1])


def test_a_page_holds_fifty_unless_asked(user):
    succeeded(apply_writes(user, *[write("create")] * 101))
    assert (len(rkeys(user)), len(rkeys(user, limit=100))) == (50, 100)


def test_an_empty_collection_has_no_cursor(user):
    assert succeeded(repo_get(user, "listRecords")) == {"records": []}


def test_a_repository_may_be_named_by_handle_in_any_case(filled):
    by_handle = repo_get(filled, "getRecord", repo=filled.handle.upper(), rkey="a")
    assert succeeded(by_handle)["uri"].startswith(f"at://{filled.did}/")


def test_a_record_is_found_only_under_its_current_cid(filled):
    cid = repo_get(filled, "getRecord", rkey="a").json()["cid"]
    assert succeeded(repo_get(filled, "getRecord", rkey="a", cid=cid))["cid"] == cid
    for where in ({"rkey": "a", "cid": SOME_CID}, {"rkey": "absent"}):
        assert refusal(repo_get(filled, "getRecord", **where)) == (400, "RecordNotFound")


def test_describe_repo_lists_the_collections_in_use(filled):
    described = succeeded(repo_get(filled, "describeRepo"))
    assert described["collections"] == ["com.example.not", "com.example.note", "com.example.notes"]
    assert (described["didDoc"]["id"], described["handleIsCorrect"]) == (filled.did, True)
