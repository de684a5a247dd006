"""Backups made by earlier versions, which every later one must restore. Never edit them."""

import json
from pathlib import Path

import pytest

from pds.backup.reader import Archive
from pds.protocol.cid import format_cid
from schema.codec import event_types
from tests.support.mirror import export

FROZEN = Path(__file__).with_name("frozen")


def frozen_backups():
    return sorted(FROZEN.glob("*.tar"))


def missing_from(paths):
    """The events, at their present versions, of which these backups hold no whole example."""
    held = {
        (entry.name, entry.format)
        for path in paths
        for entries in Archive(path).rows()
        for entry in entries
        if entry.payload is not None
    }
    return sorted({(name, kind.VERSION) for name, kind in event_types().items()} - held)


def contents_of(server, did):
    """What a restore must bring back. A tree's root stands for all of its records."""
    return {
        "handle": server.admin.query("com.atproto.admin.getAccountInfo", did=did)["handle"],
        "status": server.query("com.atproto.sync.getRepoStatus", did=did).get("status"),
        "root": format_cid(export(server.admin, did).root),
        "blobs": server.admin.query("com.atproto.sync.listBlobs", did=did)["cids"],
    }


@pytest.mark.parametrize("path", frozen_backups(), ids=lambda path: path.name)
def test_a_frozen_backup_restores(path, new_machine):
    server = new_machine.restore(path)
    assert "not in the backup" not in new_machine.output
    for did, expected in json.loads(path.with_suffix(".json").read_text()).items():
        password = expected.pop("password")
        assert contents_of(server, did) == expected
        if password:
            server.call("com.atproto.server.createSession", identifier=did, password=password)
    server.settle()
    assert server.verify() == []


def test_every_kind_of_event_is_in_a_frozen_backup():
    assert missing_from(frozen_backups()) == [], "run scripts/freeze-backup"
