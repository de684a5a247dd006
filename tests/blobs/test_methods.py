import gzip
import random
from concurrent.futures import ThreadPoolExecutor

import pytest

from pds.protocol.cid import cid_for_raw, format_cid
from tests.support.blobs import PNG, cid_of, download, send_blob, upload
from tests.support.client import refusal

NOTES = "com.example.note"
LIMIT = 3_000_000


@pytest.fixture(scope="module")
def server(start_module_server):
    server = start_module_server(PDS_BLOB_UPLOAD_LIMIT=str(LIMIT))
    yield server
    assert server.verify() == []


def create(user, blob):
    body = {"repo": user.did, "collection": NOTES, "record": {"deep": [{"file": blob}]}}
    return user.post("com.atproto.repo.createRecord", **body)


def delete(user, rkey):
    user.call("com.atproto.repo.deleteRecord", repo=user.did, collection=NOTES, rkey=rkey)


def test_a_blob_is_served_only_while_a_record_refers_to_it(server, user):
    data = random.Random(1).randbytes(LIMIT)
    blob = upload(user, data)
    assert (cid_of(blob), blob["size"]) == (format_cid(cid_for_raw(data)), LIMIT)
    assert download(user, user.did, blob).json()["message"] == "Blob not found"
    user.create({"twice": [blob, blob]}, rkey="a")
    user.create({"file": blob}, rkey="b")
    delete(user, "a")
    assert download(server, user.did, blob).content == data
    user.call("com.atproto.repo.putRecord", repo=user.did, collection=NOTES, rkey="b", record={})
    assert refusal(download(server, user.did, blob)) == (400, "InvalidRequest")


def test_a_blob_moves_between_records_in_one_commit(server, user):
    blob = upload(user, b"moving")
    user.create({"file": blob}, rkey="a")
    kind = "com.atproto.repo.applyWrites#"
    writes = [
        {"$type": kind + "delete", "collection": NOTES, "rkey": "a"},
        {"$type": kind + "create", "collection": NOTES, "rkey": "b", "value": {"file": blob}},
    ]
    user.call("com.atproto.repo.applyWrites", repo=user.did, writes=writes)
    assert download(server, user.did, blob).content == b"moving"


def test_a_browser_will_not_run_a_download(server, user):
    blob = upload(user, b"<script>alert(1)</script>", "text/html; charset=utf-8")
    user.create({"file": blob})
    query = {"did": user.did, "cid": cid_of(blob)}
    for verb in ("GET", "HEAD"):
        headers = server.request(verb, "com.atproto.sync.getBlob", params=query).headers
        assert (headers["content-type"], headers["content-length"]) == ("text/html", "25")
        assert headers["x-content-type-options"] == "nosniff"
        assert headers["content-security-policy"] == "default-src 'none'; sandbox"
        assert headers["content-disposition"] == f'attachment; filename="{cid_of(blob)}"'


@pytest.mark.parametrize(
    ("data", "declared", "expected"),
    [
        (PNG, "image/jpeg", "image/png"),
        (b"a,b", "Text/CSV", "text/csv"),
        (b"a,b", None, "application/octet-stream"),
        (b'{"a": 1.5}', "application/json", "application/json"),
        (b"", "text/plain", "text/plain"),
    ],
)
def test_the_sniffed_type_wins_over_the_declared_one(server, user, data, declared, expected):
    blob = upload(user, data, declared)
    user.create({"file": blob})
    response = download(server, user.did, blob)
    assert (blob["mimeType"], response.headers["content-type"]) == (expected, expected)
    assert response.content == data


def test_a_second_upload_retypes_a_blob_only_until_it_is_used(user):
    upload(user, b"words", "text/plain")
    user.create({"file": upload(user, b"words", "text/markdown")})
    assert upload(user, b"words", "text/html")["mimeType"] == "text/markdown"


@pytest.mark.parametrize("chunked", [False, True])
def test_an_upload_over_the_limit_gets_413_and_leaves_nothing(server, user, chunked):
    events = len(server.events(user.did))
    data = bytes(LIMIT + 1)
    assert refusal(send_blob(user, iter([data]) if chunked else data)) == (413, "PayloadTooLarge")
    assert len(server.events(user.did)) == events
    assert list(server.folder.glob("blobs/incoming/*")) == []
    assert not (server.folder / "blobs" / user.did).exists()


def test_references_are_checked(server, user):
    blob = upload(user, PNG)
    assert refusal(create(server.sign_up(), blob)) == (400, "BlobNotFound")
    for _ in ("unused", "in use"):
        assert refusal(create(user, blob | {"mimeType": "image/gif"})) == (400, "InvalidMimeType")
        assert refusal(create(user, blob | {"size": 1})) == (400, "InvalidSize")
        assert create(user, blob).status_code == 200
    legacy = {"cid": cid_of(blob), "mimeType": "image/png"}
    assert refusal(create(user, legacy)) == (400, "InvalidRequest")


def test_a_profile_put_with_a_legacy_avatar_is_upgraded(user):
    blob = upload(user, PNG)
    place = {"repo": user.did, "collection": "app.bsky.actor.profile", "rkey": "self"}
    record = {"avatar": {"cid": cid_of(blob), "mimeType": "image/png"}}
    user.call("com.atproto.repo.putRecord", **place, record=record)
    assert user.query("com.atproto.repo.getRecord", **place)["value"]["avatar"] == blob


def test_listing_pages_in_order_and_since_a_revision(server, user):
    with ThreadPoolExecutor(4) as pool:
        blobs = list(pool.map(lambda n: upload(user, b"%d" % (n % 12)), range(24)))[:12]
    rev = user.create({"files": blobs[:9]})["commit"]["rev"]
    user.create({"files": blobs[8:11]})

    listed, page = [], {"cursor": ""}
    while "cursor" in page:
        page = server.query(
            "com.atproto.sync.listBlobs", did=user.did, limit=4, cursor=page["cursor"]
        )
        listed += page["cids"]
    assert listed == sorted(map(cid_of, blobs[:11]))
    recent = server.query("com.atproto.sync.listBlobs", did=user.did, since=rev)
    assert recent["cids"] == sorted(map(cid_of, blobs[8:11]))


@pytest.mark.parametrize(
    ("method", "params"),
    [
        ("sync.getBlob", {"cid": "../../secrets.env"}),
        ("sync.getBlob", {}),
        ("sync.listBlobs", {"limit": 1001}),
        ("sync.listBlobs", {"since": "yesterday"}),
        ("repo.listMissingBlobs", {"cursor": "\0"}),
    ],
)
def test_bad_parameters(user, method, params):
    response = user.get(f"com.atproto.{method}", did=user.did, **params)
    assert refusal(response) == (400, "InvalidRequest")


def test_blobs_in_a_bucket(start_server, s3_settings):
    server = start_server(**s3_settings)
    user, data = server.sign_up(), PNG + bytes(700_000)
    used, unused = upload(user, data), upload(user, b"never used")
    user.create({"file": used})
    server.clock.advance(days=2)
    server.settle()
    assert download(server, user.did, used).content == data
    bucket = "{PDS_BLOBSTORE_S3_ENDPOINT}/{PDS_BLOBSTORE_S3_BUCKET}".format(**s3_settings)
    listing = server.http.get(bucket).text
    assert f"blocks/{user.did}/{cid_of(used)}" in listing
    assert cid_of(unused) not in listing
    assert server.verify() == []


@pytest.mark.parametrize("method", ["uploadBlob", "importRepo"])
def test_a_compressed_body_is_not_taken_for_the_file(user, method):
    headers = {"content-type": "image/png", "content-encoding": "gzip"}
    body = gzip.compress(PNG)
    response = user.request("POST", f"com.atproto.repo.{method}", content=body, headers=headers)
    assert refusal(response) == (400, "InvalidRequest")
    assert "Content-Encoding" in response.json()["message"]
