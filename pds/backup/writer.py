"""Writing an archive in one pass, in bounded memory."""

import gzip
import hashlib
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, BinaryIO

import msgspec

from eventstore.log import Entry
from pds.backup import format as layout
from pds.backup.format import Format, Manifest
from pds.backup.sealing import SealedSecrets
from pds.errors import OperatorError


class ArchiveWriter:
    def __init__(self, file: BinaryIO, secrets: SealedSecrets) -> None:
        self._file = file
        self._digest = hashlib.sha256()
        self._segments = 0
        version = Format(layout.FORMAT_NAME, layout.FORMAT_VERSION)
        self._add(layout.FORMAT_MEMBER, msgspec.json.encode(version))
        self._add(layout.SECRETS_MEMBER, msgspec.json.encode(secrets))

    def add_blob(self, did: str, cid: str, content: IO[bytes]) -> None:
        size = content.seek(0, os.SEEK_END)
        content.seek(0)
        self._write(layout.member_header(f"{layout.BLOBS_FOLDER}{did}/{cid}", size))
        while chunk := content.read(1 << 20):
            self._write(chunk)
        self._write(layout.padding(size))

    def add_rows(self, rows: Sequence[Entry]) -> None:
        self._segments += 1
        # Much of a log is hashes and signatures, so a higher level buys little.
        segment = gzip.compress(msgspec.msgpack.encode(rows), compresslevel=1, mtime=0)
        self._add(f"{layout.LOG_FOLDER}{self._segments:08}.msgpack.gz", segment)

    def finish(self, manifest: Manifest) -> None:
        text = msgspec.json.format(msgspec.json.encode(manifest))
        self._add(layout.MANIFEST_MEMBER, text.ljust(layout.MANIFEST_SIZE - 1) + b"\n")
        self._file.write(layout.checksum_trailer(self._digest.hexdigest()))

    def _add(self, name: str, content: bytes) -> None:
        self._write(layout.member_header(name, len(content)))
        self._write(content)
        self._write(layout.padding(len(content)))

    def _write(self, data: bytes) -> None:
        self._digest.update(data)
        self._file.write(data)


@contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """A private file that appears at `path` only once it is complete and on disk."""
    try:
        descriptor, partial = tempfile.mkstemp(
            dir=path.parent, prefix=f".{path.name}.", suffix=".partial"
        )
    except OSError as error:
        raise OperatorError(f"cannot write {path}: {error.strerror}") from None
    try:
        with open(descriptor, "wb") as file:
            yield file
            file.flush()
            os.fsync(descriptor)
        os.replace(partial, path)
        _sync_folder(path.parent)
    except OSError as error:
        raise OperatorError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        Path(partial).unlink(missing_ok=True)


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
