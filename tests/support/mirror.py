"""A strict consumer of the firehose, which keeps its own copy of every repository."""

from dataclasses import dataclass, field

from pds.protocol import mst
from pds.protocol.car import read_car
from pds.protocol.cid import format_cid
from pds.protocol.commit import parse_commit, verify_commit
from pds.protocol.keys import PublicKey
from pds.protocol.syntax import parse_datetime
from tests.support.firehose import backfill


@dataclass
class Repo:
    commit: str | None = None
    rev: str | None = None
    root: bytes = mst.EMPTY_ROOT
    records: dict[str, bytes] = field(default_factory=dict)  # Each path's block.


def export(client, did):
    """The repository that getRepo gives, which must hold nothing else."""
    response = client.get("com.atproto.sync.getRepo", did=did)
    assert response.status_code == 200, response.text
    [head], blocks = read_car(response.content)
    commit = parse_commit(blocks[head])
    walked = list(mst.walk_blocks(commit.data, blocks))
    assert commit.did == did
    assert blocks.keys() == {head, *(cid for _, cid in walked)}
    records = {path: blocks[cid] for path, cid in walked if path}
    return Repo(format_cid(head), commit.rev, commit.data, records)


class Mirror:
    """It asks the server only for signing keys, and for a repository when `#sync` says to."""

    def __init__(self, server):
        self.server = server
        self.cursor = 0
        self.repos = {}
        self.handles = {}
        self.statuses = {}  # None for an active account.
        self._keys = {}
        self._to_fetch = set()

    def catch_up(self):
        for frame in backfill(self.server, self.cursor):
            self.apply(frame)
        while self._to_fetch:
            did = self._to_fetch.pop()
            self.repos[did] = export(self.server.admin, did)

    def apply(self, frame):
        if frame["$type"] == "#info":
            return
        assert frame["seq"] > self.cursor
        self.cursor = frame["seq"]
        parse_datetime(frame["time"])
        getattr(self, f"_on_{frame['$type'].removeprefix('#')}")(frame)

    def _on_identity(self, frame):
        self.handles[frame["did"]] = frame.get("handle")

    def _on_account(self, frame):
        did = frame["did"]
        assert frame["active"] == ("status" not in frame)
        self.statuses[did] = frame.get("status")
        if self.statuses[did] == "deleted":
            self.repos.pop(did, None)
            self._to_fetch.discard(did)

    def _on_sync(self, frame):
        did = frame["did"]
        head, commit, blocks = self._open(did, frame)
        repo = self.repos.setdefault(did, Repo())
        assert len(blocks) == 1
        assert commit.rev > (repo.rev or "") or format_cid(head) == repo.commit
        if commit.data != repo.root:
            self._to_fetch.add(did)
        repo.commit, repo.rev, repo.root = format_cid(head), commit.rev, commit.data

    def _on_commit(self, frame):
        did = frame["repo"]
        head, commit, blocks = self._open(did, frame)
        repo = self.repos.setdefault(did, Repo())
        assert self.statuses[did] is None, "relays drop the commits of an inactive account"
        assert frame["commit"].cid == head
        assert frame["since"] == repo.rev
        assert commit.rev > (repo.rev or "")
        assert repo.root == (frame["prevData"].cid if repo.rev else mst.EMPTY_ROOT)

        undo = {op["path"]: op["prev"].cid if "prev" in op else None for op in frame["ops"]}
        assert len(undo) == len(frame["ops"]), "a path appears twice"
        undone = mst.apply_changes(commit.data, undo, blocks, cached=False)
        assert undone.root == repo.root
        for op in frame["ops"]:
            path, cid = op["path"], op["cid"] and op["cid"].cid
            assert undone.previous[path] == cid != undo[path]
            assert op["action"] == ("delete" if not cid else "update" if undo[path] else "create")
            if cid:
                repo.records[path] = blocks[cid]
            else:
                repo.records.pop(path, None)
        repo.commit, repo.rev, repo.root = format_cid(head), commit.rev, commit.data

    def _open(self, did, frame):
        [head], blocks = read_car(frame["blocks"])
        commit = parse_commit(blocks[head])
        assert (commit.did, commit.rev) == (did, frame["rev"])
        if did not in self._keys or not verify_commit(blocks[head], self._keys[did]):
            [(key,)] = self.server.sql("SELECT signing_did_key FROM accounts WHERE did = $1", did)
            self._keys[did] = PublicKey.from_did_key(key)
            assert verify_commit(blocks[head], self._keys[did])
        return head, commit, blocks
