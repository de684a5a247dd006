import gzip
import hashlib
import io
import stat
import tarfile
from datetime import UTC, datetime, timedelta

import pytest

from eventstore.log import Entry
from pds.backup import format as layout
from pds.backup.chain import order_chain
from pds.backup.format import Manifest, Mark
from pds.backup.reader import Archive
from pds.backup.sealing import seal
from pds.backup.writer import ArchiveWriter, whole_file
from pds.errors import OperatorError

START = datetime(2026, 1, 1, tzinfo=UTC)
SECRETS = {"PDS_MASTER_SECRET": "the-master-secret"}
PASSPHRASE = "café au lait"
LONG_DID = "did:web:" + "a" * 60 + "." + "b" * 60 + ".test"


def mark(position, history=0):
    return Mark(position, START + timedelta(seconds=position, microseconds=history))


def row(position):
    time = mark(position).time
    return Entry(position, "did:plc:a", position, "note.taken", 1, b"\x01", True, False, time)


def write(path, *, after=None, head=None):
    head = head or mark(3)
    with whole_file(path) as file:
        writer = ArchiveWriter(file, seal(SECRETS, PASSPHRASE, cost=4))
        writer.add_blob(LONG_DID, "bafkblob", io.BytesIO(b"picture" * 100))
        writer.add_rows([row(1), row(2)])
        writer.add_rows([row(3)])
        writer.finish(
            Manifest(
                created_at=datetime.now(UTC),
                software="1.0",
                hostname="localhost",
                after=after,
                head=head,
                events=3,
                blobs=1,
            )
        )
    return Archive(path)


@pytest.fixture
def archive(tmp_path):
    return write(tmp_path / "full.tar")


def test_what_is_written_reads_back(archive):
    archive.check()
    assert archive.manifest.head == mark(3)
    assert list(archive.rows()) == [[row(1), row(2)], [row(3)]]
    blobs = [(did, cid, content.read()) for did, cid, content in archive.blobs()]
    assert blobs == [(LONG_DID, "bafkblob", b"picture" * 100)]
    assert archive.secrets(PASSPHRASE) == SECRETS


def test_it_is_a_private_tar_file_with_the_documented_checksum(archive):
    content = archive.path.read_bytes()
    with tarfile.open(archive.path) as tar:
        assert tar.getnames()[:2] == ["format.json", "secrets.json"]
        assert tar.getnames()[-2:] == ["manifest.json", "sha256"]
        stated = tar.extractfile("sha256").read().decode().strip()
    assert stated == hashlib.sha256(content[:-2048]).hexdigest()
    assert stat.S_IMODE(archive.path.stat().st_mode) == 0o600
    assert b"the-master-secret" not in content


def test_a_changed_byte_anywhere_is_refused(archive):
    content = archive.path.read_bytes()
    for offset in [*range(0, len(content), 37), len(content) - 1]:
        changed = bytearray(content)
        changed[offset] ^= 0x81
        archive.path.write_bytes(changed)
        with pytest.raises(OperatorError, match="damaged"):
            reopened = Archive(archive.path)
            reopened.secrets(PASSPHRASE)
            reopened.check()


@pytest.mark.parametrize("length", [0, 100, 1024, 5000, -4096, -512, -1])
def test_a_file_cut_short_is_refused(archive, length):
    archive.path.write_bytes(archive.path.read_bytes()[:length])
    with pytest.raises(OperatorError, match="damaged"):
        Archive(archive.path).check()


def test_a_wrong_passphrase_is_named(archive):
    with pytest.raises(OperatorError, match="wrong passphrase"):
        archive.secrets("tea")


def test_a_passphrase_typed_on_another_keyboard_opens_it(archive):
    assert archive.secrets(" cafe\u0301 au lait\r\n") == SECRETS


def test_a_compressed_copy_is_named(archive):
    archive.path.write_bytes(gzip.compress(archive.path.read_bytes()))
    with pytest.raises(OperatorError, match="decompress it first"):
        Archive(archive.path)


def test_a_later_format_asks_for_an_upgrade(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(layout, "FORMAT_VERSION", layout.FORMAT_VERSION + 1)
        write(tmp_path / "later.tar")
    with pytest.raises(OperatorError, match="upgrade pds"):
        Archive(tmp_path / "later.tar")


def test_an_interrupted_write_leaves_no_file(tmp_path):
    with pytest.raises(KeyboardInterrupt), whole_file(tmp_path / "half.tar") as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == []


def test_a_chain_is_ordered_however_its_files_are_named(tmp_path, archive):
    first = write(tmp_path / "b.tar", after=mark(3), head=mark(5))
    idle = write(tmp_path / "c.tar", after=mark(5), head=mark(5))
    last = write(tmp_path / "a.tar", after=mark(5), head=mark(9))
    assert order_chain([last, idle, archive, first]) == [archive, first, idle, last]


@pytest.mark.parametrize("after", [mark(4), mark(3, history=1)])
def test_an_increment_of_another_backup_is_refused(tmp_path, archive, after):
    increment = write(tmp_path / "increment.tar", after=after, head=mark(9))
    with pytest.raises(OperatorError, match="name the full backup and every increment"):
        order_chain([archive, increment])


def test_a_file_outside_the_chain_is_refused(tmp_path, archive):
    later = write(tmp_path / "later.tar", head=mark(9))
    with pytest.raises(OperatorError, match=r"full\.tar is not part of the chain"):
        order_chain([archive, later])
