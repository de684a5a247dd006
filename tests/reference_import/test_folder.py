import json
import shutil
import sqlite3
from contextlib import closing

import pytest

from pds.config.env import Env
from pds.errors import OperatorError
from pds.protocol.cid import cid_for_cbor, format_cid
from pds.protocol.commit import parse_commit, verify_commit
from pds.protocol.keys import PrivateKey
from pds.reference_import.folder import Layout, last_seq, open_accounts, open_actor
from pds.reference_import.sqlite_files import open_untouched
from tests.reference_import.conftest import PREFERENCES, fingerprint


def test_the_folder_is_read_without_a_trace(made):
    before = fingerprint(made.folder)
    layout = Layout.find(made.folder, Env({}))
    with open_accounts(layout) as accounts:
        assert accounts.dids() == [made.did(name) for name in ("active", "paused", "banned")]
        assert accounts.account(made.did("paused")).deactivated_at is not None
        assert len(accounts.app_passwords(made.did("active"))) == 2
        assert len(accounts.refresh_tokens(made.did("active"))) == 5
        assert [len(uses) for _, uses in accounts.invites()] == [4, 0, 0]
    with open_actor(layout, made.did("active")) as actor:
        assert actor.head() == made.heads["active"]["cid"]
        commit = {format_cid(cid_for_cbor(block)): block for block in actor.blocks()}[actor.head()]
        assert parse_commit(commit).rev == made.heads["active"]["rev"]
        assert verify_commit(commit, PrivateKey.from_bytes(actor.signing_key).public_key)
        assert list(map(json.loads, actor.preferences())) == PREFERENCES
        assert len(actor.blobs()) == 3
        assert actor.record_takedowns() == {"com.example.note/rude": "r-1"}
    assert last_seq(layout) > 16
    assert fingerprint(made.folder) == before


def test_a_running_reference_is_refused(made):
    assert "still running" in made.was_refused_while_running


def test_another_folder_is_refused(tmp_path):
    with pytest.raises(OperatorError, match=r"has no account\.sqlite"):
        Layout.find(tmp_path, Env({}))


def test_paths_of_a_container_are_found_under_the_folder(made):
    env = Env({"PDS_DATA_DIRECTORY": "/pds", "PDS_BLOBSTORE_DISK_LOCATION": "/pds/media"})
    assert Layout.find(made.folder, env).blob_folders[0] == made.folder / "media"


@pytest.mark.parametrize("closed", [True, False], ids=["checkpointed", "killed"])
def test_writes_are_seen_wherever_sqlite_left_them(tmp_path, closed):
    (tmp_path / "live").mkdir()
    with closing(sqlite3.connect(tmp_path / "live/a.sqlite")) as owner:
        owner.executescript("PRAGMA journal_mode=WAL; CREATE TABLE t (n); INSERT INTO t VALUES (7)")
        if closed:
            owner.close()
        folder = shutil.copytree(tmp_path / "live", tmp_path / "100% left? #1")
    before = fingerprint(folder)
    with open_untouched(folder / "a.sqlite") as database:
        assert database.execute("SELECT n FROM t").fetchone()[0] == 7
    assert fingerprint(folder) == before


def test_a_file_that_is_no_database_is_named(tmp_path):
    (tmp_path / "a.sqlite").write_bytes(b"nonsense" * 100)
    with (
        pytest.raises(OperatorError, match=r"a\.sqlite: file is not a database"),
        open_untouched(tmp_path / "a.sqlite") as database,
    ):
        database.execute("SELECT * FROM t")
