import gzip
import json

import pytest

from tests.support.client import refusal, succeeded

GZIPPED = {"content-type": "application/json", "content-encoding": "gzip"}


def create(user, content):
    return user.request("POST", "com.atproto.repo.createRecord", headers=GZIPPED, content=content)


def body(user, text):
    record = {"repo": user.did, "collection": "com.example.note", "record": {"text": text}}
    return gzip.compress(json.dumps(record).encode())


def test_a_request_body_may_be_compressed_within_the_same_limit(user):
    assert succeeded(create(user, body(user, "hello")))["cid"]
    assert refusal(create(user, body(user, "a" * 2_000_000))) == (413, "PayloadTooLarge")
    assert refusal(create(user, body(user, "hello")[:-9])) == (400, "InvalidRequest")


@pytest.mark.parametrize("length", [2_000, 500_000])
@pytest.mark.parametrize(
    ("accepted", "used"), [("br, gzip", "gzip"), ("identity", None), ("gzip;q=0", None)]
)
def test_a_long_answer_is_compressed_for_clients_that_take_it(user, length, accepted, used):
    user.create({"text": "a" * length})
    response = user.with_headers({"accept-encoding": accepted}).get(
        "com.atproto.repo.listRecords", repo=user.did, collection="com.example.note"
    )
    assert response.headers.get("content-encoding") == used
    assert len(response.json()["records"][0]["value"]["text"]) == length
