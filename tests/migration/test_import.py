from datetime import UTC, datetime, timedelta

import pytest

from pds.migration.verification import verify_contents
from pds.protocol import cbor
from pds.protocol.car import read_car, write_car
from pds.protocol.cid import cid_for_cbor, cid_for_raw, format_cid
from pds.protocol.commit import parse_commit, verify_commit
from pds.protocol.data import from_json
from pds.protocol.keys import PrivateKey, PublicKey
from pds.protocol.tid import next_tid, tid_time
from tests.migration.repos import notes, repo_blocks, repo_car
from tests.migration.traveller import Traveller, send_car, status_of
from tests.support.blobs import PNG, download, upload
from tests.support.client import User, refusal, succeeded
from tests.support.firehose import backfill
from tests.support.mirror import export

LIMIT = 3_000_000
LATER_REV = "3lznmn7xqxl22"


@pytest.fixture(scope="module")
def server(start_module_server):
    server = start_module_server(PDS_MAX_REPO_IMPORT_SIZE=str(LIMIT))
    yield server
    assert server.verify() == []


@pytest.fixture
def traveller(server):
    traveller = Traveller(server)
    traveller.arrive()
    return traveller


def frames_of(server, did):
    return [frame for frame in backfill(server) if did in (frame.get("did"), frame.get("repo"))]


def blocks_of(records):
    return {path: cbor.encode(record) for path, record in records.items()}


def get_repo(user):
    return user.get("com.atproto.sync.getRepo", did=user.did).content


def test_a_move_is_silent_until_activation_signs_it_anew(server, traveller):
    user, records = traveller.user, notes(30)
    traveller.bring(records)
    assert read_car(get_repo(user)) == read_car(traveller.car(records))
    status = status_of(user)
    assert (status["activated"], status["validDid"], status["indexedRecords"]) == (False, False, 30)
    assert status["repoBlocks"] == len(read_car(get_repo(user))[1])
    assert refusal(user.post("com.atproto.server.activateAccount")) == (400, "InvalidRequest")
    assert frames_of(server, user.did) == []

    traveller.settle_in()
    frames = frames_of(server, user.did)
    assert [frame["$type"] for frame in frames[-3:]] == ["#account", "#identity", "#sync"]
    [head], blocks = read_car(frames[-1]["blocks"])
    key = PublicKey.from_did_key(traveller.last_operation.data.signing_key)
    assert verify_commit(blocks[head], key)
    assert parse_commit(blocks[head]).rev > status["repoRev"]
    assert export(server, user.did).records == blocks_of(records)
    assert status_of(user)["validDid"]
    user.create()
    assert frames_of(server, user.did)[-1]["since"] == frames[-1]["rev"]


def test_a_large_import_is_recorded_in_parts(server, traveller):
    records = {path: {"text": str(note) * 2000} for path, note in notes(30).items()}
    traveller.bring(records)
    assert [event.NAME for event in server.events(traveller.did)].count("repo.part_imported") > 1
    assert export(traveller.user, traveller.did).records == blocks_of(records)


def test_a_diff_adds_changes_and_removes(traveller):
    before = notes(60)
    after = dict(list(notes(70).items())[10:]) | {"com.example.note/0000030": {"edited": True}}
    traveller.bring(before)
    held = repo_blocks(traveller.did, traveller.key, before)[1]
    root, blocks = repo_blocks(traveller.did, traveller.key, after, LATER_REV)
    diff = write_car(root, reversed([item for item in blocks.items() if item[0] not in held]))
    succeeded(send_car(traveller.user, diff))
    assert read_car(get_repo(traveller.user)) == ([root], blocks)


def test_importing_the_same_again_records_nothing(server, traveller):
    traveller.bring(notes(3))
    events = server.events(traveller.did)
    traveller.bring(notes(3))
    assert server.events(traveller.did) == events


def test_a_refused_import_changes_nothing(server, traveller):
    traveller.bring(notes(3))
    events, good = server.events(traveller.did), traveller.car(notes(50), LATER_REV)
    root, blocks = repo_blocks(traveller.did, traveller.key, notes(50))
    blocks.popitem()
    for data, status, complaint in [
        (Traveller(server).car(notes(5)), 400, "This is the repository of"),
        (repo_car(traveller.did, PrivateKey.generate(), notes(5)), 400, "signature"),
        (good[:-5], 400, "cut short"),
        (write_car(root, blocks.items()), 400, "lacks the record"),
        (b"", 400, "empty"),
        (b'{"repo": "please"}', 400, "CAR"),
        (good + bytes(LIMIT), 413, f"{LIMIT} bytes"),
        (iter([good, bytes(LIMIT)]), 413, f"{LIMIT} bytes"),
    ]:
        response = send_car(traveller.user, data)
        assert response.status_code == status
        assert complaint in response.json()["message"]
    assert server.events(traveller.did) == events
    assert list(server.folder.glob("blobs/incoming/*")) == []


def test_any_key_that_the_did_has_named_will_do_but_not_a_thiefs(server):
    traveller, later, stolen = Traveller(server, "p256"), *(PrivateKey.generate() for _ in "ab")
    first, first_key = traveller.last_operation, traveller.key

    def name(key, signer):
        methods = {"atproto": key.public_key.did_key}
        traveller.publish(traveller.next_operation(signer, verificationMethods=methods))

    name(stolen, traveller.key)
    traveller.last_operation = first
    name(later, traveller.recovery_key)
    traveller.key = later
    user = traveller.arrive()
    assert send_car(user, repo_car(user.did, stolen, notes(1))).status_code == 400
    succeeded(send_car(user, repo_car(user.did, first_key, notes(2))))


def test_old_records_and_legacy_blobs_survive(server, traveller):
    user, picture = traveller.user, format_cid(cid_for_raw(PNG))
    other = format_cid(cid_for_raw(b"lost long ago"))
    profile = {"avatar": {"cid": picture, "mimeType": "image/jpeg"}, "displayName": 7}
    odd = b"\xa2\x61b\xfb\x3f\xf8\0\0\0\0\0\0\x61a\x01"  # A float, and keys out of order.
    lost = {"image": {"cid": other, "mimeType": "image/png"}}
    traveller.bring({"app.bsky.actor.profile/self": profile, "a.b.c/odd": odd, "a.b.c/lost": lost})

    def missing(**params):
        return user.query("com.atproto.repo.listMissingBlobs", **params)

    first = missing(limit=1)
    assert first["blobs"] + missing(cursor=first["cursor"])["blobs"] == sorted(
        [
            {"cid": picture, "recordUri": f"at://{user.did}/app.bsky.actor.profile/self"},
            {"cid": other, "recordUri": f"at://{user.did}/a.b.c/lost"},
        ],
        key=lambda blob: blob["cid"],
    )
    blob = upload(user, PNG)
    assert [found["cid"] for found in missing()["blobs"]] == [other]
    assert [status_of(user)[count] for count in ("expectedBlobs", "importedBlobs")] == [2, 1]

    traveller.settle_in()
    assert download(server, user.did, blob).content == PNG
    assert export(server, user.did).records["app.bsky.actor.profile/self"] == cbor.encode(profile)
    read = server.query("com.atproto.repo.getRecord", repo=user.did, collection="a.b.c", rkey="odd")
    assert (read["cid"], read["value"]) == (format_cid(cid_for_cbor(odd)), {"a": 1, "b": 1.5})


def test_an_imported_record_that_mistypes_its_blob_stays_editable(traveller):
    mistyped = upload(traveller.user, PNG) | {"mimeType": "image/jpeg"}
    traveller.bring({"a.b.c/1": from_json({"image": mistyped})})
    traveller.settle_in()
    place = {"repo": traveller.did, "collection": "a.b.c", "rkey": "1"}
    record = {"image": mistyped, "alt": "added"}
    assert "commit" in traveller.user.call("com.atproto.repo.putRecord", **place, record=record)


def test_a_rev_from_the_far_future_is_not_adopted(traveller):
    traveller.bring(notes(2), next_tid(datetime.now(UTC), "b" * 13))
    traveller.settle_in()
    assert tid_time(status_of(traveller.user)["repoRev"]) < datetime.now(UTC) + timedelta(minutes=5)


@pytest.mark.parametrize("deactivated", [False, True])
def test_an_owner_restores_their_own_export_and_the_rev_still_rises(server, user, deactivated):
    user.create(rkey="kept")
    backup, kept = get_repo(user), export(server, user.did).records
    rev = user.create(rkey="dropped")["commit"]["rev"]
    if deactivated:
        user.call("com.atproto.server.deactivateAccount")
    succeeded(send_car(user, backup))
    restored = export(user, user.did)
    assert (restored.records, restored.rev > rev) == (kept, True)
    last = frames_of(server, user.did)[-1]
    assert (last["$type"], last.get("rev")) == (
        ("#account", None) if deactivated else ("#sync", restored.rev)
    )


def test_another_nodes_writes_during_an_import_leave_it_whole(server, start_server, monkeypatch):
    user = server.sign_up()
    user.create(rkey="kept")
    backup, kept = get_repo(user), export(server, user.did).records
    user.create(rkey="dropped")
    node = start_server(database_url=server.database_url, folder=server.folder)
    elsewhere = User(node, user.session)
    interruptions = [lambda: upload(elsewhere, b"no new head"), elsewhere.create]

    def interrupted(*args):
        interruptions.pop()()
        return verify_contents(*args)

    monkeypatch.setattr("pds.migration.importer.verify_contents", interrupted)
    succeeded(send_car(user, backup))
    assert interruptions == []  # Verified again after the commit, but not after the upload.
    assert export(server, user.did).records == kept


def test_imports_can_be_turned_off(start_server):
    user = start_server(PDS_ACCEPTING_REPO_IMPORTS="false").sign_up()
    assert "not accepting" in send_car(user, get_repo(user)).json()["message"]
