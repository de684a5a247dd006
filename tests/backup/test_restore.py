import shutil
import threading

import pytest

from pds.backup.reader import Archive
from pds.blobs.wiring import blob_store
from pds.protocol.cid import parse_cid
from tests.backup.conftest import back_up, run_pds
from tests.support.blobs import cid_of, download, upload
from tests.support.client import Client, User, refusal
from tests.support.firehose import backfill
from tests.support.mirror import Mirror, export
from tests.support.processes import ServeProcess

REQUEST_CRAWL = "/xrpc/com.atproto.sync.requestCrawl"


@pytest.fixture
def lost(start_server):
    return start_server()


def moved(user, server):
    """The same session, at another server."""
    return User(server, user.session, email=user.email, password=user.password)


def texts(server, user):
    listed = server.query(
        "com.atproto.repo.listRecords", repo=user.did, collection="com.example.note", reverse=True
    )
    return [record["value"].get("text") for record in listed["records"]]


def post_picture(user, content):
    blob = upload(user, content)
    user.create({"picture": blob}, rkey=content.decode())
    return blob


def delete_account(server, user):
    server.admin.call("com.atproto.admin.deleteAccount", did=user.did)


def head(server):
    return server.run(server.app.log.head)


def test_a_consumer_with_the_old_cursor_ends_up_with_every_repo_correct(
    lost, new_machine, tmp_path
):
    users = busy, quiet, paused = lost.sign_up(), lost.sign_up(), lost.sign_up()
    for user in users:
        user.create({"text": "kept"})
    backup = back_up(lost, tmp_path / "backup.tar")
    for user in (busy, busy, busy, paused):
        user.create({"text": "lost"})
    paused.call("com.atproto.server.deactivateAccount", deleteAfter=None)
    consumer = Mirror(lost)
    consumer.catch_up()
    assert len(consumer.repos[busy.did].records) == 4
    lost.stop()

    consumer.server = restored = new_machine.restore(backup)
    consumer.catch_up()
    for user in (busy, paused):
        moved(user, restored).create({"text": "new"})
    consumer.catch_up()

    for user in users:
        assert consumer.repos[user.did] == export(restored, user.did)
        assert consumer.statuses[user.did] is None
    assert (texts(restored, busy), texts(restored, quiet)) == (["kept", "new"], ["kept"])
    assert restored.verify() == []


def test_heads_blobs_and_logins_are_the_same(lost, new_machine, tmp_path):
    user = lost.sign_up()
    picture, unattached = post_picture(user, b"picture"), upload(user, b"not yet used")
    app_password = user.call("com.atproto.server.createAppPassword", name="phone")["password"]
    before = export(lost, user.did)

    restored = new_machine.restore(back_up(lost, tmp_path / "backup.tar"), PDS_ADMIN_PASSWORD="")
    after = export(restored, user.did)
    assert (after.root, after.records) == (before.root, before.records)
    assert after.rev > before.rev
    assert download(restored, user.did, picture).content == b"picture"
    moved(user, restored).create({"picture": unattached})
    for password in (user.password, app_password):
        restored.call("com.atproto.server.createSession", identifier=user.did, password=password)
    restored.with_token(user.session["refreshJwt"]).call("com.atproto.server.refreshSession")
    admin = restored.with_headers(lost.admin.headers)
    assert admin.query("com.atproto.admin.getAccountInfo", did=user.did)["handle"] == user.handle


def test_a_second_restore_goes_above_the_first(
    lost, new_machine, postgres, migrated_template, tmp_path
):
    user = lost.sign_up()
    backup = back_up(lost, tmp_path / "backup.tar")
    first = new_machine.restore(backup)
    moved(user, first).create()
    consumer = Mirror(first)
    consumer.catch_up()

    new_machine.database_url = new_machine.env["PDS_DATABASE_URL"] = postgres.create_database(
        migrated_template
    )
    consumer.server = second = new_machine.restore(backup)
    consumer.catch_up()
    assert consumer.repos[user.did] == export(second, user.did)
    assert consumer.cursor < 2**53


def test_increments_hold_only_what_is_new_and_erase_again(lost, new_machine, tmp_path):
    staying, leaving = lost.sign_up(), lost.sign_up()
    old = post_picture(staying, b"old")
    post_picture(leaving, b"private")
    full = back_up(lost, tmp_path / "full.tar")
    leaving.call("com.atproto.identity.updateHandle", handle="renamed.test")
    heir = lost.sign_up(leaving.handle.partition(".")[0], email="heir@example.com")
    new = post_picture(staying, b"new")
    delete_account(lost, leaving)
    first = back_up(lost, tmp_path / "first.tar", "--since", full)
    staying.create({"text": "last"}, rkey="z")
    second = back_up(lost, tmp_path / "second.tar", "--since", first)
    assert [Archive(path).manifest.blobs for path in (full, first, second)] == [2, 1, 0]
    assert Archive(second).manifest.events < 3

    restored = new_machine.restore(second, full, first)
    assert export(restored, staying.did).records == export(lost, staying.did).records
    assert [download(restored, staying.did, b).content for b in (old, new)] == [b"old", b"new"]
    assert moved(heir, restored).query("com.atproto.server.getSession")["handle"] == leaving.handle
    private = "SELECT name FROM events WHERE stream = $1 AND position($2::bytea IN payload) > 0"
    assert restored.sql(private, leaving.did, leaving.email.encode()) == []
    assert not (new_machine.folder / "blobs" / leaving.did).exists()
    assert restored.verify() == []


@pytest.mark.parametrize("by", ["position", "time"])
def test_until_leaves_out_what_came_later(lost, new_machine, tmp_path, by):
    user = lost.sign_up()
    user.create({"text": "before"})
    position, time, *_ = lost.cli("log").output.splitlines()[-1].split()
    moment = position if by == "position" else time
    user.create({"text": "after"})
    latecomer = lost.sign_up()
    consumer = Mirror(lost)
    consumer.catch_up()

    backup = back_up(lost, tmp_path / "backup.tar")
    consumer.server = restored = new_machine.restore(backup, "--until", moment)
    consumer.catch_up()
    assert texts(restored, user) == ["before"]
    assert consumer.repos[user.did] == export(restored, user.did)
    missing = restored.get("com.atproto.sync.getRepo", did=latecomer.did)
    assert refusal(missing) == (400, "RepoNotFound")


def test_until_inside_a_sign_up_keeps_all_of_it(lost, new_machine, tmp_path):
    first_event = head(lost) + 1
    user = lost.sign_up()
    restored = new_machine.restore(back_up(lost, tmp_path / "b.tar"), "--until", first_event)
    credentials = {"identifier": user.handle, "password": user.password}
    User(restored, restored.call("com.atproto.server.createSession", **credentials)).create()
    assert restored.verify() == []


def test_until_before_an_erasure_and_a_new_master_secret(start_server, new_machine, tmp_path):
    lost = start_server(PDS_MASTER_SECRET="")
    staying, leaving = lost.sign_up(), lost.sign_up()
    moment = head(lost)
    delete_account(lost, leaving)
    assert lost.cli("keys", "rotate").exit_code == 0

    restored = new_machine.restore(back_up(lost, tmp_path / "b.tar"), "--until", moment)
    assert f"{leaving.did} stays deleted" in new_machine.output
    moved(staying, restored).create()
    assert restored.verify() == []


def test_until_undoes_a_deletion_that_only_an_increment_holds(lost, new_machine, tmp_path):
    user = lost.sign_up()
    user.create({"text": "regretted"})
    full, moment = back_up(lost, tmp_path / "full.tar"), head(lost)
    delete_account(lost, user)
    increment = back_up(lost, tmp_path / "increment.tar", "--since", full)
    restored = new_machine.restore(full, increment, "--until", moment)
    assert texts(restored, user) == ["regretted"]


def test_a_backup_taken_amid_writes_is_consistent(lost, new_machine, tmp_path):
    user, done = lost.sign_up(), threading.Event()

    def write():
        for number in range(300):
            post_picture(user, b"picture%d" % number)
            if done.is_set():
                return

    post_picture(user, b"first")
    (writer := threading.Thread(target=write)).start()
    try:
        backup = back_up(lost, tmp_path / "backup.tar")
    finally:
        done.set()
        writer.join()
    restored = new_machine.restore(backup)
    assert "Warning" not in new_machine.output
    assert restored.verify() == []


def test_an_account_deleted_during_a_backup_is_not_half_there(
    lost, new_machine, tmp_path, monkeypatch
):
    leaving = lost.sign_up()
    post_picture(leaving, b"picture")
    store_type = type(blob_store(lost.app))
    original = store_type.open

    async def open_after_deletion(store, did, cid):
        delete_account(lost, leaving)
        shutil.rmtree(lost.folder / "blobs" / did, ignore_errors=True)
        return await original(store, did, cid)

    with monkeypatch.context() as patch:
        patch.setattr(store_type, "open", open_after_deletion)
        result = run_pds("backup", tmp_path / "backup.tar", **lost.env)
    assert (result.exit_code, result.stderr) == (0, "")
    new_machine.restore(tmp_path / "backup.tar")
    assert "Restored 0 accounts" in new_machine.output


def test_a_blob_that_was_lost_is_named_and_can_be_uploaded_again(lost, new_machine, tmp_path):
    user = lost.sign_up()
    picture = post_picture(user, b"picture")
    (lost.folder / "blobs" / user.did / cid_of(picture)).write_bytes(b"rotten!")
    result = run_pds("backup", tmp_path / "backup.tar", **lost.env)
    assert cid_of(picture) in result.stderr

    restored = new_machine.restore(tmp_path / "backup.tar")
    assert cid_of(picture) in new_machine.output
    user = moved(user, restored)
    missing = user.query("com.atproto.repo.listMissingBlobs")["blobs"]
    assert [blob["cid"] for blob in missing] == [cid_of(picture)]
    upload(user, b"picture")
    assert download(restored, user.did, picture).content == b"picture"


def test_blobs_can_move_to_a_bucket(lost, new_machine, tmp_path, s3_settings):
    user = lost.sign_up()
    picture = post_picture(user, b"picture")
    restored = new_machine.restore(back_up(lost, tmp_path / "backup.tar"), **s3_settings)
    assert restored.run(blob_store(restored.app).size, user.did, parse_cid(cid_of(picture))) == 7
    assert Archive(back_up(restored, tmp_path / "again.tar")).manifest.blobs == 1


def test_a_server_with_a_master_secret_of_its_own_keeps_it(lost, new_machine, tmp_path):
    user = lost.sign_up()
    backup = back_up(lost, tmp_path / "backup.tar")
    restored = new_machine.restore(backup, PDS_MASTER_SECRET="another-" * 5)
    moved(user, restored).create()
    assert "PDS_MASTER_SECRET differs" in new_machine.output
    assert "PDS_MASTER_SECRET" not in (new_machine.folder / "secrets.env").read_text()


def test_the_embedded_database_is_restored_and_relays_are_asked(lost, tmp_path, mock_http):
    user = lost.sign_up()
    user.create({"text": "kept"})
    backup, relay = back_up(lost, tmp_path / "backup.tar"), mock_http()
    relay.route("POST", REQUEST_CRAWL, json={})
    settings = {"PDS_CRAWLERS": relay.url, "PDS_WORKERS": "1"}
    process = ServeProcess(tmp_path / "new machine", settings)
    assert run_pds("restore", backup, **process.settings).exit_code == 0
    with process:
        relay.wait_for(REQUEST_CRAWL)
        assert texts(Client(process.url), user) == ["kept"]
        again = run_pds("restore", backup, **process.settings)
    assert (again.exit_code, "is not empty" in again.output) == (1, True)


def test_inactive_accounts_are_not_synced(lost, new_machine, tmp_path):
    user = lost.sign_up()
    user.call("com.atproto.server.deactivateAccount", deleteAfter=None)
    cursor = head(lost)
    restored = new_machine.restore(back_up(lost, tmp_path / "backup.tar"))
    frames = [frame for frame in backfill(restored, cursor) if frame["$type"] != "#info"]
    assert [(frame["$type"], frame["status"]) for frame in frames] == [("#account", "deactivated")]
