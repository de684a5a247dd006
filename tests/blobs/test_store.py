import os
import random

import pytest

from pds.blobs.backend import BlobMissing, StoreFailure
from pds.blobs.settings import BlobSettings
from pds.blobs.spool import remove_abandoned, spool
from pds.blobs.store import CHUNK_BYTES, BlobStore
from pds.config.env import Env
from pds.errors import OperatorError, TooLarge
from pds.protocol.cid import cid_for_raw, format_cid

ALICE, BOB = "did:web:example.com", "did:web:example.com%3A8080"
DATA = random.Random(1).randbytes(5 * CHUNK_BYTES + 1)
CID = cid_for_raw(DATA)


def open_store(settings, folder):
    return BlobStore.from_settings(BlobSettings.from_env(Env(settings), folder))


@pytest.fixture(params=["disk", "s3"])
def store(request, tmp_path):
    settings = request.getfixturevalue("s3_settings") if request.param == "s3" else {}
    return open_store(settings, tmp_path)


@pytest.fixture
def source(tmp_path):
    (tmp_path / "source").write_bytes(DATA)
    return tmp_path / "source"


class Pieces:
    def __init__(self, data, size):
        self._pieces = (data[at : at + size] for at in range(0, len(data), size))

    def __aiter__(self):
        return self

    async def __anext__(self):
        for piece in self._pieces:
            return piece
        raise StopAsyncIteration


async def test_bytes_come_back_in_bounded_chunks(store, source):
    await store.put(ALICE, CID, source)
    await store.put(ALICE, CID, source)
    source.write_bytes(b"changed afterwards")
    with await store.open(ALICE, CID) as reader:
        chunks = [chunk async for chunk in reader]
    assert b"".join(chunks) == DATA
    assert max(map(len, chunks)) <= CHUNK_BYTES
    assert await store.size(ALICE, CID) == len(DATA)


@pytest.mark.parametrize("whole_account", [False, True])
async def test_deleting_is_repeatable_and_spares_other_accounts(store, source, whole_account):
    await store.put(ALICE, CID, source)
    await store.put(BOB, CID, source, may_link=True)
    for _ in range(2):
        await (store.delete_account(ALICE) if whole_account else store.delete(ALICE, CID))
    assert await store.size(ALICE, CID) is None
    assert await store.size(BOB, CID) == len(DATA)
    with pytest.raises(BlobMissing):
        await store.open(ALICE, CID)


async def test_a_file_is_synced_before_it_gets_its_name(tmp_path, source, monkeypatch):
    target = tmp_path / "blobs" / ALICE / format_cid(CID)
    synced = []
    monkeypatch.setattr(
        os, "fsync", lambda fd: synced.append((os.fstat(fd).st_ino, target.exists()))
    )
    await open_store({}, tmp_path).put(ALICE, CID, source)
    assert synced[:2] == [(target.stat().st_ino, False), (target.parent.stat().st_ino, True)]
    assert list(target.parent.iterdir()) == [target]


async def test_a_broken_store_is_a_failure_not_a_missing_blob(s3_settings, tmp_path, source):
    bucket = open_store(s3_settings | {"PDS_BLOBSTORE_S3_BUCKET": "absent"}, tmp_path)
    for broken in (bucket, open_store({}, source)):
        with pytest.raises(StoreFailure):
            await broken.put(ALICE, CID, source)
        with pytest.raises(StoreFailure):
            await broken.open(ALICE, CID)


@pytest.mark.parametrize(
    "settings",
    [
        {"PDS_BLOBSTORE_S3_BUCKET": "b", "PDS_BLOBSTORE_DISK_LOCATION": "blobs"},
        {"PDS_BLOBSTORE_S3_BUCKET": "b", "PDS_BLOBSTORE_S3_ACCESS_KEY_ID": "only-half"},
        {"PDS_BLOB_UPLOAD_LIMIT": "100MB"},
    ],
)
def test_bad_settings_are_named(settings, tmp_path):
    with pytest.raises(OperatorError, match=list(settings)[-1]):
        BlobSettings.from_env(Env(settings), tmp_path)


async def test_a_spooled_stream_is_hashed_and_leaves_nothing_behind(tmp_path):
    async with spool(Pieces(DATA, 5000), tmp_path, len(DATA)) as spooled:
        assert (spooled.cid, spooled.size, spooled.head) == (CID, len(DATA), DATA[:8192])
        assert spooled.path.read_bytes() == DATA
    with pytest.raises(TooLarge):
        async with spool(Pieces(DATA, 5000), tmp_path, len(DATA) - 1):
            pass
    assert list(tmp_path.iterdir()) == []


def test_only_old_uploads_count_as_abandoned(tmp_path):
    for name in ("old.upload", "new.upload", "old.other"):
        (tmp_path / name).touch()
        if name.startswith("old"):
            os.utime(tmp_path / name, (0, 0))
    remove_abandoned(tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["new.upload", "old.other"]
