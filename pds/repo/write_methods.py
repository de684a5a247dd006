"""The com.atproto.repo methods that write."""

from collections.abc import Awaitable, Callable
from typing import Any

from msgspec import UNSET, UnsetType

from pds.auth.caller import AGENT, SESSION, Caller
from pds.clock import Clock
from pds.errors import InvalidRequest, Unauthenticated
from pds.protocol.cid import Cid, format_cid
from pds.protocol.lexicon import Catalog
from pds.protocol.syntax import Nsid, RecordKey, parse_record_key
from pds.protocol.tid import next_tid
from pds.repo.commits import MAX_WRITES
from pds.repo.records import MAX_RECORD_BYTES, prepare_record
from pds.repo.writer import RepoWriter, Write
from pds.xrpc.inputs import AtIdentifier, CidText, Input
from pds.xrpc.router import Router
from projections.accounts import Account
from schema.events.repo import RepoCommit

_APPLY_WRITES = "com.atproto.repo.applyWrites"
_WRITERS = SESSION | AGENT

RecordUpgrade = Callable[[str, str, dict[str, Any]], Awaitable[None]]
"""Given a DID, a collection and a record that is being put, may mend the record in place."""


class CreateRecord(Input):
    repo: AtIdentifier
    collection: Nsid
    record: dict[str, Any]
    rkey: str | None = None
    validate: bool | None = None
    swap_commit: CidText | None = None


class PutRecord(Input):
    repo: AtIdentifier
    collection: Nsid
    rkey: RecordKey
    record: dict[str, Any]
    validate: bool | None = None
    swap_record: CidText | UnsetType | None = UNSET
    swap_commit: CidText | None = None


class DeleteRecord(Input):
    repo: AtIdentifier
    collection: Nsid
    rkey: RecordKey
    swap_record: CidText | None = None
    swap_commit: CidText | None = None


class Create(Input, tag_field="$type", tag=f"{_APPLY_WRITES}#create"):
    collection: Nsid
    value: dict[str, Any]
    rkey: str | None = None


class Update(Input, tag_field="$type", tag=f"{_APPLY_WRITES}#update"):
    collection: Nsid
    rkey: RecordKey
    value: dict[str, Any]


class Delete(Input, tag_field="$type", tag=f"{_APPLY_WRITES}#delete"):
    collection: Nsid
    rkey: RecordKey


class ApplyWrites(Input):
    repo: AtIdentifier
    writes: list[Create | Update | Delete]
    validate: bool | None = None
    swap_commit: CidText | None = None


def register(
    xrpc: Router, writer: RepoWriter, catalog: Catalog, clock: Clock, upgrades: list[RecordUpgrade]
) -> None:
    def prepare(caller: Caller, asked: Create | Update | Delete, validate: bool | None) -> Write:
        if isinstance(asked, Delete):
            caller.require_repo(asked.collection, "delete")
            return Write("delete", asked.collection, asked.rkey)
        action: Any = "create" if isinstance(asked, Create) else "update"
        caller.require_repo(asked.collection, action)
        rkey = next_tid(clock.now()) if asked.rkey is None else parse_record_key(asked.rkey)
        record = prepare_record(catalog, asked.collection, rkey, asked.value, validate)
        return Write(action, asked.collection, rkey, record)

    @xrpc.procedure("com.atproto.repo.createRecord", auth=_WRITERS, max_body=MAX_RECORD_BYTES)
    async def create_record(caller: Caller, body: CreateRecord) -> dict[str, Any]:
        account = _own_repo(caller, body.repo)
        write = prepare(caller, Create(body.collection, body.record, body.rkey), body.validate)
        commit = await writer.write(
            *(account, [write], caller.actor),
            swap_commit=body.swap_commit,
            replace_duplicates=body.validate is not False,
        )
        return _written(account, write) | _committed(commit)

    @xrpc.procedure("com.atproto.repo.putRecord", auth=_WRITERS, max_body=MAX_RECORD_BYTES)
    async def put_record(caller: Caller, body: PutRecord) -> dict[str, Any]:
        account = _own_repo(caller, body.repo)
        caller.require_repo(body.collection, "create")
        caller.require_repo(body.collection, "update")
        for upgrade in upgrades:
            await upgrade(account.did, body.collection, body.record)
        record = prepare_record(catalog, body.collection, body.rkey, body.record, body.validate)
        write = Write("put", body.collection, body.rkey, record, body.swap_record)
        commit = await writer.write(account, [write], caller.actor, swap_commit=body.swap_commit)
        return _written(account, write) | _committed(commit)

    @xrpc.procedure("com.atproto.repo.deleteRecord", auth=_WRITERS)
    async def delete_record(caller: Caller, body: DeleteRecord) -> dict[str, Any]:
        account = _own_repo(caller, body.repo)
        caller.require_repo(body.collection, "delete")
        write = Write("remove", body.collection, body.rkey, swap=body.swap_record or UNSET)
        commit = await writer.write(account, [write], caller.actor, swap_commit=body.swap_commit)
        return _committed(commit)

    @xrpc.procedure(_APPLY_WRITES, auth=_WRITERS, max_body=MAX_RECORD_BYTES)
    async def apply_writes(caller: Caller, body: ApplyWrites) -> dict[str, Any]:
        account = _own_repo(caller, body.repo)
        if len(body.writes) > MAX_WRITES:
            raise InvalidRequest(f"Too many writes. Max: {MAX_WRITES}")
        writes = [prepare(caller, asked, body.validate) for asked in body.writes]
        commit = await writer.write(account, writes, caller.actor, swap_commit=body.swap_commit)
        results = [
            {"$type": f"{_APPLY_WRITES}#{write.action}Result", **_written(account, write)}
            for write in writes
        ]
        return {"results": results} | _committed(commit)


def _own_repo(caller: Caller, repo: str) -> Account:
    account = caller.account
    if repo not in (account.did, account.handle):
        raise Unauthenticated("AuthenticationRequired", f"You cannot write to the repo {repo}")
    return account


def _written(account: Account, write: Write) -> dict[str, Any]:
    if write.record is None:
        return {}
    result = {"uri": f"at://{account.did}/{write.path}", "cid": format_cid(write.record.cid)}
    if write.record.validation_status:
        result["validationStatus"] = write.record.validation_status
    return result


def _committed(commit: RepoCommit | None) -> dict[str, Any]:
    return {"commit": {"cid": format_cid(Cid(commit.cid)), "rev": commit.rev}} if commit else {}
