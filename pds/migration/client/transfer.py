"""Copies an account's repository, blobs and preferences. Each step is safe to repeat."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import msgspec

from eventstore.tasks import open_plain_nursery
from pds.migration.client.remote import OnProgress, Remote, RemoteError, decode_reply

_BLOBS_AT_ONCE = 4


class Display(Protocol):
    def say(self, line: str) -> None: ...
    def bar(self, title: str, *, in_bytes: bool) -> OnProgress: ...


class Description(msgspec.Struct, rename="camel"):
    did: str
    available_user_domains: tuple[str, ...] = ()
    blob_upload_limit: int | None = None


class Status(msgspec.Struct, rename="camel"):
    activated: bool
    valid_did: bool
    repo_commit: str
    repo_rev: str
    indexed_records: int
    expected_blobs: int


class _MissingBlob(msgspec.Struct):
    cid: str


class _MissingBlobs(msgspec.Struct):
    blobs: list[_MissingBlob]
    cursor: str | None = None


class _Preferences(msgspec.Struct):
    preferences: list[dict[str, Any]]


class _BlobRef(msgspec.Struct):
    ref: dict[str, str]


class _Uploaded(msgspec.Struct):
    blob: _BlobRef


async def describe(server: Remote) -> Description:
    return await server.query("com.atproto.server.describeServer", Description)


async def account_status(server: Remote) -> Status:
    return await server.query("com.atproto.server.checkAccountStatus", Status)


async def missing_blobs(server: Remote) -> list[str]:
    found: dict[str, None] = {}
    after: dict[str, str] = {}
    while True:
        page = await server.query(
            "com.atproto.repo.listMissingBlobs", _MissingBlobs, limit=1000, **after
        )
        known = len(found)
        found.update(dict.fromkeys(blob.cid for blob in page.blobs))
        if not page.cursor or len(found) == known:
            return list(found)
        after = {"cursor": page.cursor}


async def preferences(server: Remote) -> list[dict[str, Any]] | None:
    """None from a server that keeps none: the reference, when it has no AppView."""
    try:
        return (await server.query("app.bsky.actor.getPreferences", _Preferences)).preferences
    except RemoteError as error:
        if error.status in (404, 501) or error.message.startswith("No service configured"):
            return None
        raise


@dataclass
class Transfer:
    did: str
    old: Remote
    new: Remote
    folder: Path
    display: Display
    # Why each blob that is still missing could not be copied.
    lost: set[str] = field(default_factory=set)
    refused: dict[str, str] = field(default_factory=dict)
    _copied_commit: str | None = None

    async def old_status(self) -> Status | None:
        """None for an account that was taken down: its token exports, and does little else."""
        try:
            return await account_status(self.old)
        except RemoteError as error:
            if error.name in ("InvalidToken", "AccountTakedown"):
                return None
            raise

    async def copy_repo(self) -> None:
        status = await self.old_status()
        commit = status.repo_commit if status else "unknown"
        if commit in (self._copied_commit, (await account_status(self.new)).repo_commit):
            return
        car = await self.old.download(
            "com.atproto.sync.getRepo",
            {"did": self.did},
            self.folder / "repo.car",
            self.display.bar("Downloading the repository", in_bytes=True),
        )
        on_progress = self.display.bar("Importing the repository", in_bytes=True)
        await self.new.upload("com.atproto.repo.importRepo", car, on_progress)
        self._copied_commit = commit

    async def copy_blobs(self) -> None:
        tried = self.lost | self.refused.keys()
        wanted = [cid for cid in await missing_blobs(self.new) if cid not in tried]
        if not wanted:
            return
        on_progress = self.display.bar("Copying blobs", in_bytes=False)
        done = 0
        server = await describe(self.new)

        async def work(queue: Iterator[str], path: Path) -> None:
            nonlocal done
            for cid in queue:
                await self._copy_blob(cid, path, server.blob_upload_limit)
                on_progress(done := done + 1, len(wanted))

        on_progress(0, len(wanted))
        queue = iter(wanted)
        async with open_plain_nursery() as nursery:
            for worker in range(_BLOBS_AT_ONCE):
                nursery.start_soon(work, queue, self.folder / f"blob-{worker}")

    async def copy_preferences(self) -> None:
        found = await preferences(self.old)
        if not found:
            return
        if await preferences(self.new) is None:
            self.display.say(f"{self.new.url} keeps no preferences, so they were not copied.")
            return
        await self.new.call("app.bsky.actor.putPreferences", {"preferences": found})

    async def _copy_blob(self, cid: str, path: Path, limit: int | None) -> None:
        try:
            params = {"did": self.did, "cid": cid}
            file = await self.old.download("com.atproto.sync.getBlob", params, path, _unwatched)
        except RemoteError as error:
            if error.name == "BlobNotFound" or "blob not found" in error.message.lower():
                self.lost.add(cid)
            elif error.status in (400, 404, 500):
                self.refused[cid] = str(error)
            else:
                raise
            return
        if limit is not None and file.size > limit:
            # A server may hang up on such an upload, which would look like an outage.
            self.refused[cid] = f"it has {file.size} bytes, and {self.new.url} takes {limit}"
            return
        try:
            reply = await self.new.upload("com.atproto.repo.uploadBlob", file, _unwatched)
        except RemoteError as error:
            if error.status not in (400, 413):
                raise
            self.refused[cid] = str(error)
            return
        stored = decode_reply(f"{self.new.url} answered uploadBlob", reply, _Uploaded)
        if stored.blob.ref.get("$link") != cid:
            self.refused[cid] = f"{self.old.url} sent bytes that are not {cid}"


def _unwatched(done: int, total: int | None) -> None:
    pass
