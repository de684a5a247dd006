"""Blobs as files, at `<root>/<did>/<cid>` as the reference PDS keeps them."""

import hashlib
import os
import secrets
import shutil
from contextlib import suppress
from pathlib import Path

from pds.blobs.backend import BlobMissing, Readable

_MAX_NAME_LENGTH = 255


class DiskBackend:
    def __init__(self, root: Path) -> None:
        self._root = root

    def put(self, did: str, name: str, source: Path, *, may_link: bool) -> None:
        folder = self._folder(did)
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        # Renamed only once it is whole and on disk, so a blob's name never holds a part of it.
        partial = folder / f".{secrets.token_hex(8)}.partial"
        try:
            if not (may_link and _link(source, partial)):
                shutil.copyfile(source, partial)
            _sync(partial)
            partial.replace(folder / name)
        finally:
            partial.unlink(missing_ok=True)
        # Whoever made these folders may not have synced them yet.
        for directory in (folder, self._root, self._root.parent):
            with suppress(PermissionError):
                _sync(directory)

    def open(self, did: str, name: str) -> Readable:
        try:
            return (self._folder(did) / name).open("rb")
        except FileNotFoundError:
            raise BlobMissing(name) from None

    def size(self, did: str, name: str) -> int | None:
        try:
            return (self._folder(did) / name).stat().st_size
        except FileNotFoundError:
            return None

    def delete(self, did: str, name: str) -> None:
        with suppress(FileNotFoundError):
            (self._folder(did) / name).unlink()
            _sync(self._folder(did))

    def delete_account(self, did: str) -> None:
        with suppress(FileNotFoundError):
            shutil.rmtree(self._folder(did))
            _sync(self._root)

    def _folder(self, did: str) -> Path:
        if len(did) > _MAX_NAME_LENGTH:
            return self._root / hashlib.sha256(did.encode()).hexdigest()
        return self._root / did


def _link(source: Path, target: Path) -> bool:
    try:
        os.link(source, target)
    except OSError:
        return False  # Another file system, or one without hard links.
    return True


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
