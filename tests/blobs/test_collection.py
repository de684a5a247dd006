"""When bytes leave the store, and what happens if that goes wrong."""

from concurrent.futures import ThreadPoolExecutor

import pytest
import trio

from pds.blobs.wiring import blob_store
from tests.support.blobs import cid_of, download, send_blob, upload
from tests.support.client import refusal
from tests.support.waiting import wait_until

NOTES = "com.example.note"


def file_of(server, user, blob):
    return server.folder / "blobs" / user.did / cid_of(blob)


def look_ahead(server, **time):
    """Collect what will be due then. The clock goes back, so that sessions stay valid."""
    server.clock.advance(**time)
    server.settle()
    server.clock.advance(**{unit: -amount for unit, amount in time.items()})


def posted_and_deleted(user, data):
    blob = upload(user, data)
    user.create({"file": blob}, rkey="gone")
    user.call("com.atproto.repo.deleteRecord", repo=user.did, collection=NOTES, rkey="gone")
    return blob


def refer(user, blob):
    body = {"repo": user.did, "collection": NOTES, "record": {"file": blob}}
    return user.post("com.atproto.repo.createRecord", **body)


def take_down(server, user, blob, applied):
    subject = {"$type": "com.atproto.admin.defs#repoBlobRef", "did": user.did, "cid": cid_of(blob)}
    server.admin.call(
        "com.atproto.admin.updateSubjectStatus", subject=subject, takedown={"applied": applied}
    )


def test_each_blob_stays_for_its_own_time(server, user):
    used, unused = upload(user, b"used"), upload(user, b"unused")
    released = posted_and_deleted(user, b"released")
    user.create({"file": used})
    for hours, kept in [
        (23, [used, unused, released]),
        (25, [used, released]),
        (7 * 24 - 1, [used, released]),
        (7 * 24 + 1, [used]),
    ]:
        look_ahead(server, hours=hours)
        assert [b for b in (used, unused, released) if file_of(server, user, b).exists()] == kept
    assert refusal(refer(user, released)) == (400, "BlobNotFound")
    assert refer(user, upload(user, b"released")).status_code == 200
    assert download(server, user.did, released).content == b"released"


def test_a_released_blob_can_be_taken_up_again(server, user):
    blob = posted_and_deleted(user, b"second thoughts")
    assert refer(user, blob).status_code == 200
    look_ahead(server, days=30)
    assert download(server, user.did, blob).content == b"second thoughts"


def test_with_no_retention_only_a_new_upload_keeps_a_blob(start_server):
    server = start_server(PDS_BLOB_RETENTION_SECONDS="0")
    user = server.sign_up()
    gone, again = posted_and_deleted(user, b"gone"), posted_and_deleted(user, b"again")
    upload(user, b"again")
    server.settle()
    assert not file_of(server, user, gone).exists()
    assert refer(user, again).status_code == 200


def test_an_upload_waits_for_the_removal_of_its_earlier_copy(server, user, monkeypatch):
    blob = upload(user, b"contested")
    store, may_delete = blob_store(server.app), trio.Event()
    delete = store.delete

    async def slow_delete(did, cid):
        await may_delete.wait()
        await delete(did, cid)

    async def allow():
        may_delete.set()

    monkeypatch.setattr(store, "delete", slow_delete)
    server.clock.advance(hours=25)
    with ThreadPoolExecutor() as pool:
        collecting = pool.submit(server.settle)
        try:
            wait_until(lambda: server.events(user.did)[-1].NAME == "blobs.expired")
            server.clock.advance(hours=-25)
            assert refusal(refer(user, blob)) == (400, "BlobNotFound")
            uploading = pool.submit(upload, user, b"contested")
            wait_until(lambda: list(server.folder.glob("blobs/incoming/*")))
        finally:
            server.run(allow)
        collecting.result()
        user.create({"file": uploading.result()})
    assert download(server, user.did, blob).content == b"contested"


def test_an_upload_notices_a_whole_removal_that_overtook_it(server, user, monkeypatch):
    blob = upload(user, b"overtaken")
    store = blob_store(server.app)

    async def put_then_collect(*args, **options):
        monkeypatch.undo()
        await store.put(*args, **options)
        server.clock.advance(hours=25)
        await server.app.reactors.settle()
        server.clock.advance(hours=-25)

    monkeypatch.setattr(store, "put", put_then_collect)
    user.create({"file": upload(user, b"overtaken")})
    assert "blobs.removed" in [event.NAME for event in server.events(user.did)]
    assert download(server, user.did, blob).content == b"overtaken"


def test_a_failing_store_records_no_upload(server, user):
    in_the_way = server.folder / "blobs" / user.did
    in_the_way.parent.mkdir(exist_ok=True)
    in_the_way.touch()
    assert refusal(send_blob(user, b"homeless")) == (503, "NotEnoughResources")
    assert "blob.uploaded" not in [event.NAME for event in server.events(user.did)]


@pytest.mark.parametrize(("damage", "fault"), [(None, "is missing"), (b"ab", "has 2 bytes, not 5")])
def test_verify_names_a_damaged_blob_and_an_upload_repairs_it(server, user, damage, fault):
    blob = upload(user, b"whole")
    user.create({"file": blob})
    path = file_of(server, user, blob)
    path.write_bytes(damage) if damage else path.unlink()
    assert server.verify() == [f"blob store: {cid_of(blob)} of {user.did} {fault}"]
    upload(user, b"whole")
    assert download(server, user.did, blob).content == b"whole"


def test_a_takedown_hides_bars_and_preserves_one_accounts_blob(server, user):
    other = server.sign_up()
    blob = upload(user, b"forbidden")
    user.create({"file": blob}, rkey="a")
    other.create({"file": upload(other, b"forbidden")})
    take_down(server, user, blob, True)
    assert refusal(download(user, user.did, blob)) == (400, "InvalidRequest")
    assert refusal(send_blob(user, b"forbidden")) == (400, "InvalidRequest")
    assert refusal(refer(user, blob)) == (400, "BlobNotFound")
    assert download(server, other.did, blob).content == b"forbidden"

    user.call("com.atproto.repo.deleteRecord", repo=user.did, collection=NOTES, rkey="a")
    look_ahead(server, days=30)
    take_down(server, user, blob, False)
    assert refer(user, blob).status_code == 200
    assert download(server, user.did, blob).content == b"forbidden"


def test_only_the_owner_and_the_administrator_read_a_deactivated_accounts_blobs(server, user):
    blob = upload(user, b"paused")
    user.create({"file": blob})
    user.call("com.atproto.server.deactivateAccount")
    assert refusal(download(server, user.did, blob)) == (400, "RepoDeactivated")
    assert refusal(server.get("com.atproto.sync.listBlobs", did=user.did))[1] == "RepoDeactivated"
    for reader in (user, server.admin):
        assert download(reader, user.did, blob).content == b"paused"


def test_deleting_an_account_removes_its_blobs_at_once(server, user):
    blob = upload(user, b"used")
    user.create({"file": blob})
    take_down(server, user, upload(user, b"taken down"), True)
    posted_and_deleted(user, b"released")
    server.admin.call("com.atproto.admin.deleteAccount", did=user.did)
    assert refusal(download(server, user.did, blob)) == (400, "RepoNotFound")
    wait_until(lambda: not (server.folder / "blobs" / user.did).exists())
