"""Checking stored repositories against their own signatures."""

from eventstore.connection import Row
from eventstore.database import Database, Reader
from pds.protocol.cid import Cid, cid_for_cbor
from pds.protocol.commit import parse_commit, verify_commit
from pds.protocol.errors import ProtocolError
from pds.protocol.keys import PublicKey
from pds.protocol.mst import walk_blocks
from projections.accounts import Account, Head, accounts_by_age
from projections.repo_queries import StoredRecord, commit_block, scan_nodes, scan_records

_PAGE = 200


async def audit_repos(database: Database) -> list[str]:
    faults = []
    async with database.snapshot() as db:
        after = None
        while accounts := await accounts_by_age(db, after=after, limit=_PAGE):
            for account in accounts:
                try:
                    await _audit_commit(db, account)
                    await _audit_tree(db, account)
                except ProtocolError as error:
                    faults.append(f"repository {account.did}: {error}")
            after = (accounts[-1].created_at, accounts[-1].did)
    return faults


async def _audit_commit(db: Reader, account: Account) -> None:
    _, block = await commit_block(db, account.did) or (b"", b"")
    commit = parse_commit(block)
    signed = Head(cid_for_cbor(block), commit.rev, commit.data)
    if signed != account.head or commit.did != account.did:
        raise ProtocolError("its head does not match its signed commit")
    if account.deactivated_at is not None:
        return  # An imported head bears its old server's signature until activation.
    if not verify_commit(block, PublicKey.from_did_key(account.signing_did_key)):
        raise ProtocolError("its commit is not signed by its key")


async def _audit_tree(db: Reader, account: Account) -> None:
    nodes: dict[Cid, bytes] = {}
    records: dict[str, bytes] = {}

    async def keep_nodes(rows: list[Row]) -> None:
        nodes.update(rows)

    async def keep_records(found: list[StoredRecord]) -> None:
        for record in found:
            intact = cid_for_cbor(record.block) == record.cid
            records[f"{record.collection}/{record.rkey}"] = record.cid if intact else b""

    await scan_nodes(db, account.did, keep_nodes)
    await scan_records(db, account.did, keep_records)
    unreached = set(nodes)
    for path, cid in walk_blocks(Cid(account.head.root), nodes):
        if path is None:
            unreached.discard(cid)
        elif records.pop(path, None) != cid:
            raise ProtocolError(f"its record {path} is missing or is not the one in its tree")
    if records or unreached:
        raise ProtocolError(
            f"{len(records)} records and {len(unreached)} nodes are not in its tree"
        )
