"""The status of what moderators act on: an account, one of its records, or one of its blobs."""

from datetime import datetime
from typing import Any

from msgspec.structs import replace

from eventstore.database import Reader
from pds.accounts import status
from pds.accounts.lifecycle import Lifecycle
from pds.blobs.takedown import decide_blob_takedown
from pds.errors import InvalidRequest, Refusal
from pds.journal import AccountNotFound, Journal
from pds.protocol.cid import Cid, format_cid, parse_cid
from pds.protocol.syntax import Did, format_datetime, parse_at_uri
from pds.xrpc.inputs import CidText, Input
from projections.accounts import Account, find_account
from projections.blob_queries import blob_takedown_ref, is_stored
from projections.record_takedowns import record_takedown_ref
from projections.repo_queries import find_record
from schema.events.base import AccountEvent, Actor
from schema.events.repo import RecordRestored, RecordTakenDown


class RepoRef(Input, tag_field="$type", tag="com.atproto.admin.defs#repoRef"):
    did: Did


class RecordRef(Input, tag_field="$type", tag="com.atproto.repo.strongRef"):
    uri: str
    cid: CidText


class BlobRef(
    Input, tag_field="$type", tag="com.atproto.admin.defs#repoBlobRef", omit_defaults=True
):
    did: Did
    cid: CidText
    record_uri: str | None = None


class Applied(Input, omit_defaults=True):
    applied: bool
    ref: str | None = None


class SubjectNotFound(Refusal):
    def __init__(self) -> None:
        super().__init__("NotFound", "Subject not found")


class Subjects:
    def __init__(self, db: Reader, journal: Journal, lifecycle: Lifecycle) -> None:
        self._db = db
        self._journal = journal
        self._lifecycle = lifecycle

    async def account_status(self, did: Did) -> dict[str, Any]:
        account = await self._account(did)
        return {
            "subject": RepoRef(did),
            "takedown": _applied(account.takedown_ref),
            "deactivated": Applied(account.deactivated_at is not None),
        }

    async def record_status(self, uri: str) -> dict[str, Any]:
        place = await self._locate(uri)
        if (record := await find_record(self._db, *place)) is None:
            raise SubjectNotFound
        subject = RecordRef(uri, CidText(format_cid(Cid(record.cid))))
        return {
            "subject": subject,
            "takedown": _applied(await record_takedown_ref(self._db, *place)),
        }

    async def blob_status(self, did: Did, cid: CidText) -> dict[str, Any]:
        ref = await blob_takedown_ref(self._db, did, cid)
        if ref is None and not await is_stored(self._db, did, cid):
            raise SubjectNotFound
        return {"subject": BlobRef(did, cid), "takedown": _applied(ref)}

    async def update(
        self,
        subject: RepoRef | RecordRef | BlobRef,
        takedown: Applied | None,
        deactivated: Applied | None,
        actor: Actor | None,
    ) -> None:
        """Only an account can be deactivated."""
        try:
            if isinstance(subject, RepoRef):
                await self._update_account(subject.did, takedown, deactivated, actor)
            elif takedown is not None and isinstance(subject, RecordRef):
                await self._update_record(subject.uri, takedown, actor)
            elif takedown is not None and isinstance(subject, BlobRef):
                await self._update_blob(subject, takedown, actor)
        except AccountNotFound:
            raise SubjectNotFound from None

    async def _update_account(
        self, did: str, takedown: Applied | None, deactivated: Applied | None, actor: Actor | None
    ) -> None:
        if deactivated is not None and not deactivated.applied:
            if takedown is not None and takedown.applied:
                raise InvalidRequest("Cannot activate and takedown an account at the same time")
            await self._lifecycle.check_activation(did)

        async def decide(account: Account) -> list[AccountEvent]:
            now = self._journal.clock.now()
            events: list[AccountEvent] = []
            was_taken_down = account.takedown_ref is not None
            if takedown is not None:
                ref = _ref(takedown, account.takedown_ref, now)
                events += status.decide_takedown(account, ref, now, actor)
                account = replace(account, takedown_ref=ref)
            if deactivated is not None and deactivated.applied:
                events += status.decide_deactivate(account, account.delete_after, now, actor)
            elif deactivated is not None:
                return [*events, *self._lifecycle.activated(account, now, actor)]
            if was_taken_down and deactivated is None:
                events += await self._lifecycle.catch_relays_up(account, now, actor)
            # A request that changes nothing asks for the status to be announced again.
            return events or status.status_announced(account, now)

        await self._journal.execute_on_account(did, decide)

    async def _update_record(self, uri: str, takedown: Applied, actor: Actor | None) -> None:
        did, collection, rkey = place = await self._locate(uri)

        async def decide(account: Account) -> list[AccountEvent]:
            now, current = self._journal.clock.now(), await record_takedown_ref(self._db, *place)
            if current is None and await find_record(self._db, *place) is None:
                raise SubjectNotFound
            if (ref := _ref(takedown, current, now)) == current:
                return []
            fields: Any = {"at": now, "actor": actor, "collection": collection, "rkey": rkey}
            if ref is None:
                return [RecordRestored(did=did, **fields)]
            return [RecordTakenDown(did=did, ref=ref, **fields)]

        await self._journal.execute_on_account(did, decide)

    async def _update_blob(self, blob: BlobRef, takedown: Applied, actor: Actor | None) -> None:
        async def decide(account: Account) -> list[AccountEvent]:
            now = self._journal.clock.now()
            ref = _ref(takedown, await blob_takedown_ref(self._db, blob.did, blob.cid), now)
            cid = parse_cid(blob.cid)
            return [*await decide_blob_takedown(self._db, blob.did, cid, ref, now, actor)]

        await self._journal.execute_on_account(blob.did, decide)

    async def _locate(self, uri: str) -> tuple[str, str, str]:
        parts = parse_at_uri(uri)
        if parts.collection is None or parts.rkey is None:
            raise InvalidRequest(f"The URI names no record: {uri}")
        return (await self._account(parts.authority)).did, parts.collection, parts.rkey

    async def _account(self, identifier: str) -> Account:
        if (account := await find_account(self._db, identifier)) is None:
            raise SubjectNotFound
        return account


def _applied(ref: str | None) -> Applied:
    return Applied(ref is not None, ref)


def _ref(takedown: Applied, current: str | None, now: datetime) -> str | None:
    """A takedown always has a reference: failing the moderator's own, its time."""
    return (takedown.ref or current or format_datetime(now)) if takedown.applied else None
