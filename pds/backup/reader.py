"""Reading an archive. Nothing is unpacked by name, so no member can choose where it lands."""

import gzip
import hashlib
import os
import tarfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, BinaryIO

import msgspec

from eventstore.log import Entry
from pds.backup import format as layout
from pds.backup.format import Format, Manifest
from pds.backup.sealing import SealedSecrets, WrongPassphrase, unseal
from pds.errors import OperatorError

_SEGMENT = msgspec.msgpack.Decoder(list[Entry])
_DAMAGE = (tarfile.TarError, msgspec.MsgspecError, gzip.BadGzipFile, zlib.error, EOFError)


class Archive:
    """Opening one reads its two ends; `check` reads every byte."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._open() as file:
            self._check_format(file)
            self.manifest = self._read_manifest(file)

    def check(self) -> None:
        digest = hashlib.sha256()
        with self._open() as file:
            left = file.seek(0, os.SEEK_END) - layout.CHECKSUM_TRAILER_SIZE
            file.seek(0)
            while chunk := file.read(min(left, 1 << 20)):
                digest.update(chunk)
                left -= len(chunk)
            if file.read() != layout.checksum_trailer(digest.hexdigest()):
                raise self._damaged("its checksum does not match")

    def secrets(self, passphrase: str) -> dict[str, str]:
        with self._reading():
            for _, content in self._members(layout.SECRETS_MEMBER):
                try:
                    sealed = msgspec.json.decode(content.read(), type=SealedSecrets)
                    return unseal(sealed, passphrase)
                except WrongPassphrase:
                    self.check()  # Damage to the sealed bytes looks the same.
                    raise OperatorError(f"wrong passphrase for {self.path}") from None
        raise self._damaged("it holds no secrets")

    def rows(self) -> Iterator[list[Entry]]:
        """The log in order, a segment at a time."""
        with self._reading():
            for _, content in self._members(layout.LOG_FOLDER):
                yield _SEGMENT.decode(gzip.decompress(content.read()))

    def blobs(self) -> Iterator[tuple[str, str, IO[bytes]]]:
        """Each blob's DID and CID as the archive spells them, and its content."""
        with self._reading():
            for name, content in self._members(layout.BLOBS_FOLDER):
                did, _, cid = name.partition("/")
                yield did, cid, content

    def _members(self, prefix: str) -> Iterator[tuple[str, IO[bytes]]]:
        with self._open() as file, tarfile.open(fileobj=file, mode="r:") as tar:
            while member := tar.next():
                # tarfile remembers every member, and there may be millions.
                tar.members.clear()  # type: ignore[attr-defined]
                wanted = member.isfile() and member.name.startswith(prefix)
                if wanted and (content := tar.extractfile(member)):
                    yield member.name.removeprefix(prefix), content

    def _check_format(self, file: BinaryIO) -> None:
        start = file.read(2 * layout.BLOCK)
        try:
            found = msgspec.json.decode(start[layout.BLOCK :].rstrip(b"\0"), type=Format)
        except (msgspec.MsgspecError, UnicodeError):
            found = None
        if found is None or found.format != layout.FORMAT_NAME:
            compressed = start.startswith((b"\x1f\x8b", b"\x28\xb5\x2f\xfd", b"\xfd7zXZ"))
            advice = "it is compressed; decompress it first" if compressed else "or is damaged"
            raise OperatorError(f"{self.path} is not a backup made by `pds backup` ({advice})")
        if found.version > layout.FORMAT_VERSION:
            raise OperatorError(
                f"{self.path} has backup format {found.version}; upgrade pds to read it"
            )

    def _read_manifest(self, file: BinaryIO) -> Manifest:
        from_end = layout.MANIFEST_SIZE + layout.CHECKSUM_TRAILER_SIZE
        file.seek(max(0, file.seek(0, os.SEEK_END) - from_end))
        try:
            return msgspec.json.decode(file.read(layout.MANIFEST_SIZE), type=Manifest)
        except (msgspec.MsgspecError, UnicodeError):
            raise self._damaged("its end is missing or altered") from None

    @contextmanager
    def _open(self) -> Iterator[BinaryIO]:
        try:
            with self.path.open("rb") as file:
                yield file
        except OSError as error:
            raise OperatorError(f"cannot read {self.path}: {error.strerror or error}") from None

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (*_DAMAGE, UnicodeError) as error:
            raise self._damaged(str(error)) from None

    def _damaged(self, reason: str) -> OperatorError:
        return OperatorError(f"{self.path} is damaged: {reason}")
