"""Each repository's head, tree nodes and records. The queries are in `repo_queries`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from eventstore.connection import Statement
from projections.projection import Projection
from projections.table import Change, Table
from schema.events.accounts import AccountDeleted
from schema.events.repo import RepoChange, RepoCommit

_TABLES = [Table("repos"), Table("blocks"), Table("records")]

view = Projection("repos", version=1, tables=_TABLES)

_PUT_HEADS = """
    INSERT INTO repos (did, cid, rev, root, block)
    SELECT * FROM unnest($1::text[], $2::bytea[], $3::text[], $4::bytea[], $5::bytea[])
    ON CONFLICT (did) DO UPDATE
    SET cid = excluded.cid, rev = excluded.rev, root = excluded.root, block = excluded.block"""
_DROP_NODES = """
    DELETE FROM blocks USING unnest($1::text[], $2::bytea[]) AS gone (did, cid)
    WHERE blocks.did = gone.did AND blocks.cid = gone.cid"""
_ADD_NODES = """
    INSERT INTO blocks (did, cid, rev, block)
    SELECT * FROM unnest($1::text[], $2::bytea[], $3::text[], $4::bytea[])"""
_DROP_RECORDS = """
    DELETE FROM records USING unnest($1::text[], $2::text[], $3::text[])
        AS gone (did, collection, rkey)
    WHERE records.did = gone.did AND records.collection = gone.collection
      AND records.rkey = gone.rkey"""
_ADD_RECORDS = """
    INSERT INTO records (did, collection, rkey, cid, rev, block, subject)
    SELECT * FROM unnest($1::text[], $2::text[], $3::text[], $4::bytea[], $5::text[],
                         $6::bytea[], $7::text[])"""

_Row = tuple[object, ...]


class _Sum:
    """What a run of changes comes to. A row that came and went within it is never written."""

    def __init__(self) -> None:
        self.heads: dict[str, _Row] = {}
        self.dropped_nodes: list[_Row] = []
        self.adder_of_node: defaultdict[str, dict[bytes, RepoChange]] = defaultdict(dict)
        self.dropped_records: list[_Row] = []
        self.added_records: dict[_Row, _Row] = {}

    def add(self, event: RepoChange) -> None:
        did, rev = event.did, event.rev
        if isinstance(event, RepoCommit):
            self.heads[did] = (did, event.cid, rev, event.root, event.block)
        adders = self.adder_of_node[did]
        for cid in event.removed_nodes:
            if adders.pop(cid, None) is None:
                self.dropped_nodes.append((did, cid))
        adders.update(dict.fromkeys(event.added_nodes, event))
        for write in event.writes:
            key = (did, write.collection, write.rkey)
            if write.prev is not None and self.added_records.pop(key, None) is None:
                self.dropped_records.append(key)
            if write.cid is not None:
                self.added_records[key] = (*key, write.cid, rev, write.block, write.subject)

    def statements(self) -> Iterator[Statement]:
        added_nodes = [
            (did, cid, event.rev, event.added_nodes[cid])
            for did, adders in self.adder_of_node.items()
            for cid, event in adders.items()
        ]
        steps: list[tuple[str, Iterable[_Row]]] = [
            (_PUT_HEADS, self.heads.values()),
            (_DROP_NODES, self.dropped_nodes),
            (_ADD_NODES, added_nodes),
            (_DROP_RECORDS, self.dropped_records),
            (_ADD_RECORDS, self.added_records.values()),
        ]
        for sql, rows in steps:
            if rows:
                yield Statement(sql, [list(column) for column in zip(*rows, strict=True)])


@view.on_batch(RepoChange, AccountDeleted)
def _changed(events: Sequence[RepoChange | AccountDeleted]) -> Iterator[Change]:
    total = _Sum()
    for event in events:
        if isinstance(event, RepoChange):
            total.add(event)
        else:
            yield from total.statements()
            yield from (table.delete(did=event.did) for table in _TABLES)
            total = _Sum()
    yield from total.statements()
