"""What a backup holds. docs/backup.md describes the same layout for people.

An archive is a plain tar file. It ends in a trailer of fixed size, so its manifest can be read
without a scan, and every byte before the checksum is covered by it.
"""

import tarfile
from datetime import datetime

import msgspec

FORMAT_NAME = "pds-backup"
FORMAT_VERSION = 1

FORMAT_MEMBER = "format.json"
SECRETS_MEMBER = "secrets.json"
BLOBS_FOLDER = "blobs/"
LOG_FOLDER = "log/"
MANIFEST_MEMBER = "manifest.json"
CHECKSUM_MEMBER = "sha256"

BLOCK = tarfile.BLOCKSIZE
MANIFEST_SIZE = 4 * BLOCK
# The checksum's header and block, and the two empty blocks that end a tar file.
CHECKSUM_TRAILER_SIZE = 4 * BLOCK


class Format(msgspec.Struct, frozen=True):
    format: str
    version: int


class Mark(msgspec.Struct, frozen=True):
    """A place in one particular history: after a restore, two logs can share a position."""

    position: int
    time: datetime


class Manifest(msgspec.Struct, frozen=True, kw_only=True):
    created_at: datetime
    software: str
    hostname: str
    after: Mark | None
    """Where the previous backup ended; None in a full backup."""
    head: Mark
    events: int
    blobs: int


def member_header(name: str, size: int) -> bytes:
    member = tarfile.TarInfo(name)
    member.size = size
    member.mode = 0o600
    return member.tobuf(tarfile.PAX_FORMAT)


def padding(size: int) -> bytes:
    return bytes(-size % BLOCK)


def checksum_trailer(hex_digest: str) -> bytes:
    line = f"{hex_digest}\n".encode()
    return (member_header(CHECKSUM_MEMBER, len(line)) + line).ljust(CHECKSUM_TRAILER_SIZE, b"\0")
