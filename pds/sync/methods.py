"""The com.atproto.sync methods that serve repositories."""

import os
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any

from msgspec import Meta

from eventstore.database import Database, Reader
from pds.auth.caller import PUBLIC, Caller
from pds.errors import InvalidRequest, Refusal
from pds.protocol.car import write_car
from pds.protocol.cid import Cid, format_cid, parse_cid
from pds.protocol.mst import MissingNodes, lookup, path_nodes
from pds.protocol.syntax import Did, Nsid, RecordKey, Tid, parse_did
from pds.repo.trees import with_nodes
from pds.sync.access import EXPORTERS, READERS, readable_repo
from pds.sync.export import CAR, CHUNK_BYTES, exported
from pds.xrpc.inputs import CidText, Input
from pds.xrpc.response import Responder, Response, Streamed
from pds.xrpc.router import Router
from projections.accounts import Account, accounts_by_age, find_account
from projections.repo_queries import find_blocks

_EPOCH = datetime.fromtimestamp(0, UTC)
_MICROSECOND = timedelta(microseconds=1)


class OfRepo(Input):
    did: Did


class GetRepo(OfRepo):
    since: Tid | None = None


class GetRecord(OfRepo):
    collection: Nsid
    rkey: RecordKey


class GetBlocks(OfRepo):
    cids: list[CidText]


class ListRepos(Input):
    limit: Annotated[int, Meta(ge=1, le=1000)] = 500
    cursor: str | None = None


def register(xrpc: Router, database: Database) -> None:
    def stream_repo(did: str, since: str | None) -> Streamed:
        async def produce(responder: Responder) -> None:
            async with exported(database, did, since) as file:
                size = file.seek(0, os.SEEK_END)
                file.seek(0)
                await responder.start({"content-type": CAR, "content-length": str(size)})
                while chunk := file.read(CHUNK_BYTES):
                    await responder.write(chunk)

        return Streamed(produce)

    @xrpc.query("com.atproto.sync.getRepo", auth=EXPORTERS)
    async def get_repo(caller: Caller, params: GetRepo) -> Streamed:
        await readable_repo(database, params.did, caller)
        return stream_repo(params.did, params.since)

    @xrpc.query("com.atproto.sync.getCheckout", auth=READERS)
    async def get_checkout(caller: Caller, params: OfRepo) -> Streamed:
        await readable_repo(database, params.did, caller)
        return stream_repo(params.did, None)

    @xrpc.query("com.atproto.sync.getRecord", auth=READERS)
    async def get_record(caller: Caller, params: GetRecord) -> Response:
        try:
            return await _proof(database, caller, params)
        except MissingNodes:  # A commit came between our reads, and could again.
            async with database.snapshot() as snapshot:
                return await _proof(snapshot, caller, params)

    @xrpc.query("com.atproto.sync.getBlocks", auth=READERS)
    async def get_blocks(caller: Caller, params: GetBlocks) -> Response:
        await readable_repo(database, params.did, caller)
        cids = dict.fromkeys(map(parse_cid, params.cids))
        found = await find_blocks(database, params.did, cids)
        if missing := [format_cid(cid) for cid in cids if cid not in found]:
            raise InvalidRequest(f"Could not find cids: {','.join(missing)}")
        return Response(write_car(None, ((cid, found[cid]) for cid in cids)), CAR)

    @xrpc.query("com.atproto.sync.getLatestCommit", auth=READERS)
    async def get_latest_commit(caller: Caller, params: OfRepo) -> dict[str, str]:
        head = (await readable_repo(database, params.did, caller)).head
        return {"cid": format_cid(Cid(head.cid)), "rev": head.rev}

    @xrpc.query("com.atproto.sync.getHead", auth=READERS)
    async def get_head(caller: Caller, params: OfRepo) -> dict[str, str]:
        head = (await readable_repo(database, params.did, caller)).head
        return {"root": format_cid(Cid(head.cid))}

    @xrpc.query("com.atproto.sync.getRepoStatus", auth=PUBLIC)
    async def get_repo_status(params: OfRepo) -> dict[str, Any]:
        account = await find_account(database, params.did)
        if account is None:
            raise Refusal("RepoNotFound", f"Could not find repo for DID: {params.did}")
        return _status(account) | ({} if account.status else {"rev": account.head.rev})

    @xrpc.query("com.atproto.sync.listRepos", auth=PUBLIC)
    async def list_repos(params: ListRepos) -> dict[str, Any]:
        after = _parse_cursor(params.cursor) if params.cursor else None
        accounts = await accounts_by_age(database, after=after, limit=params.limit)
        repos = [
            _status(account) | {"head": format_cid(Cid(account.head.cid)), "rev": account.head.rev}
            for account in accounts
        ]
        return {"repos": repos} | ({"cursor": _cursor(accounts[-1])} if accounts else {})


async def _proof(db: Reader, caller: Caller, params: GetRecord) -> Response:
    """The commit, the nodes on the way to the key, and the record if there is one."""
    head = (await readable_repo(db, params.did, caller)).head
    root, path = Cid(head.root), f"{params.collection}/{params.rkey}"
    nodes, record = await with_nodes(
        db, params.did, lambda blocks: (path_nodes(root, path, blocks), lookup(root, path, blocks))
    )
    wanted = [Cid(head.cid), *filter(None, [record])]
    found = await find_blocks(db, params.did, wanted)
    if missing := [cid for cid in wanted if cid not in found]:
        raise MissingNodes(missing)
    commit, *records = ((cid, found[cid]) for cid in wanted)
    return Response(write_car(Cid(head.cid), [commit, *nodes.items(), *records]), CAR)


def _status(account: Account) -> dict[str, Any]:
    inactive = {"status": account.status} if account.status else {}
    return {"did": account.did, "active": not inactive, **inactive}


def _cursor(account: Account) -> str:
    return f"{(account.created_at - _EPOCH) // _MICROSECOND}::{account.did}"


def _parse_cursor(cursor: str) -> tuple[datetime, str]:
    microseconds, _, did = cursor.partition("::")
    try:
        return _EPOCH + int(microseconds) * _MICROSECOND, parse_did(did)
    except (ValueError, OverflowError):
        raise InvalidRequest("Malformed cursor") from None
