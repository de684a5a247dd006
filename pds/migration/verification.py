"""Checks a repository that someone brings, in time linear in its size. No I/O."""

from collections import ChainMap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from pds.protocol import cbor, mst
from pds.protocol.car import CarReader
from pds.protocol.cid import CBOR_PREFIX, Cid, format_cid
from pds.protocol.commit import Commit, parse_commit, verify_commit
from pds.protocol.data import record_to_json
from pds.protocol.errors import ProtocolError
from pds.protocol.keys import PublicKey
from pds.repo.records import Record, adopt_record


@dataclass(frozen=True, slots=True)
class Car:
    """A CAR whose blocks match their hashes and whose root is a commit."""

    commit: Commit
    commit_block: bytes
    blocks: dict[Cid, bytes]


@dataclass(frozen=True, slots=True)
class Contents:
    """Everything that a commit reaches. Other blocks in its CAR are left out."""

    records: dict[str, Record]
    nodes: dict[Cid, bytes]


def read_repo_car(chunks: Iterable[bytes], did: str) -> Car:
    reader = CarReader()
    blocks: dict[Cid, bytes] = {}
    for chunk in chunks:
        blocks.update(reader.feed(chunk))
    reader.finish()
    if len(reader.roots) != 1:
        raise ProtocolError(f"The CAR file must have one root, not {len(reader.roots)}")
    if reader.roots[0] not in blocks:
        raise ProtocolError("The CAR file lacks its commit")
    commit = parse_commit(blocks[reader.roots[0]])
    if commit.did != did:
        raise ProtocolError(f"This is the repository of {commit.did}, not of {did}")
    return Car(commit, blocks[reader.roots[0]], blocks)


def is_signed_by(car: Car, keys: Iterable[PublicKey]) -> bool:
    return any(verify_commit(car.commit_block, key) for key in keys)


def verify_contents(car: Car, stored: dict[Cid, bytes], max_bytes: int) -> Contents:
    """`stored` is the repository as it stands, which supplies what a diff leaves out."""
    available: Mapping[Cid, bytes] = ChainMap(car.blocks, stored) if stored else car.blocks
    contents = Contents({}, {})
    size = 0
    try:
        for path, cid in mst.walk_blocks(car.commit.data, available):
            block = available.get(cid, mst.EMPTY_NODE if path is None else None)
            if block is None:
                raise ProtocolError(f"The CAR file lacks the record {path}")
            # A record counts at each of its paths, or a small file could stand for a huge index.
            size += len(block)
            if size > max_bytes:
                raise ProtocolError(f"The repository is larger than the limit of {max_bytes} bytes")
            if path is None:
                contents.nodes[cid] = block
            else:
                contents.records[path] = _read_record(path, cid, block)
    except mst.MissingNodes as missing:
        node = format_cid(next(iter(missing.cids)))
        raise ProtocolError(f"The CAR file lacks the tree node {node}") from None
    return contents


def _read_record(path: str, cid: Cid, block: bytes) -> Record:
    """Old records need not meet today's rules. They need only be readable."""
    try:
        record = cbor.decode(block, legacy=True)
        if not isinstance(record, dict) or not cid.startswith(CBOR_PREFIX):
            raise ProtocolError("it is not a DAG-CBOR map")
        record_to_json(block)
    except (ValueError, TypeError) as error:
        raise ProtocolError(f"Could not read the record {path}: {error}") from None
    return adopt_record(path.partition("/")[0], block, record)
