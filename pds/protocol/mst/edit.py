"""Changing a tree. Stored nodes are never altered: those on a changed path are copied to drafts,
edited in place, and encoded once at the end."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping

import msgspec

from pds.protocol.cid import Cid, cid_for_cbor
from pds.protocol.errors import ProtocolError
from pds.protocol.mst.node import EMPTY_ROOT, Node, check_key, encode_node, key_layer
from pds.protocol.mst.read import add_covering_proof, root_layer
from pds.protocol.mst.source import MissingNodes, NodeSource


class TreeChange(msgspec.Struct, frozen=True):
    root: Cid
    added: dict[Cid, bytes]  # Nodes of the new tree that the old one lacks.
    removed: set[Cid]  # Nodes of the old tree that the new one lacks.
    proof: dict[Cid, bytes]  # Unchanged nodes that a reader needs, with `added`, to undo this.
    previous: dict[str, Cid | None]  # Each changed key's old value.


def apply_changes(
    root: Cid,
    changes: Mapping[str, Cid | None],
    blocks: Mapping[Cid, bytes],
    *,
    cached: bool = True,
) -> TreeChange:
    """Set each key to its value, or delete it for None.

    Pass `cached=False` to check someone's proof: then only `blocks` can supply nodes.
    """
    for key in changes:
        check_key(key)
    source = NodeSource(blocks, cached)
    try:
        editor = _Editor(root, source)
        previous = {key: editor.change(key, value) for key, value in changes.items()}
        new_root = editor.finish()
        source.cache.add(editor.written)
        covering: dict[Cid, bytes] = {}
        for key in changes:
            add_covering_proof(new_root, key, editor.get_node, covering)
    except MissingNodes as missing:
        raise MissingNodes({*missing.cids, *_missing_for(root, changes, source)}) from None
    except RecursionError:
        raise ProtocolError("The tree is deeper than its keys allow") from None

    added = {cid: node.block for cid, node in editor.written.items() if cid not in editor.opened}
    removed = editor.opened.difference(editor.written)
    source.cache.discard(removed)
    proof = {cid: block for cid, block in covering.items() if cid not in added}
    return TreeChange(new_root, added, removed, proof, previous)


def _missing_for(root: Cid, keys: Iterable[str], source: NodeSource) -> list[Cid]:
    """The first absent node on every path, so that a caller loads a layer at a time."""
    cids = []

    def get_or_note(cid: Cid) -> Node:
        try:
            return source.get(cid)
        except MissingNodes:
            cids.append(cid)
            return source.get(EMPTY_ROOT)

    for key in keys:
        add_covering_proof(root, key, get_or_note, {})
    return cids


class _Draft(msgspec.Struct, gc=False):
    keys: list[str]
    values: list[Cid]
    subtrees: list["_Subtree"]


_Subtree = _Draft | Cid | None


def _unless_empty(draft: _Draft) -> _Draft | None:
    return draft if draft.keys or draft.subtrees[0] is not None else None


class _Editor:
    def __init__(self, root: Cid, source: NodeSource) -> None:
        self.opened: set[Cid] = set()
        self.written: dict[Cid, Node] = {}
        self._source = source
        self._layer = root_layer(source.get(root))
        self._root: _Subtree = root
        if root == EMPTY_ROOT:
            self.opened.add(root)
            self._root = None

    def get_node(self, cid: Cid) -> Node:
        return self.written.get(cid) or self._source.get(cid)

    def change(self, key: str, value: Cid | None) -> Cid | None:
        """Return the key's old value."""
        layer = key_layer(key)
        if layer > self._layer:
            if value is None:
                return None
            while layer > self._layer:
                self._root = _unless_empty(_Draft([], [], [self._root]))
                self._layer += 1

        draft = self._root = self._open(self._root)
        for _ in range(self._layer - layer):
            index = bisect_left(draft.keys, key)
            child = draft.subtrees[index] = self._open(draft.subtrees[index])
            draft = child
        return self._change_entry(draft, key, value)

    def _change_entry(self, draft: _Draft, key: str, value: Cid | None) -> Cid | None:
        keys, values, subtrees = draft.keys, draft.values, draft.subtrees
        index = bisect_left(keys, key)
        if index == len(keys) or keys[index] != key:
            if value is not None:
                subtrees[index : index + 1] = self._split(subtrees[index], key)
                keys.insert(index, key)
                values.insert(index, value)
            return None
        previous = values[index]
        if value is None:
            subtrees[index : index + 2] = [self._merge(subtrees[index], subtrees[index + 1])]
            del keys[index], values[index]
        else:
            values[index] = value
        return previous

    def _open(self, subtree: _Subtree) -> _Draft:
        if isinstance(subtree, _Draft):
            return subtree
        if subtree is None:
            return _Draft([], [], [None])
        node = self._source.get(subtree)
        self.opened.add(subtree)
        return _Draft([*node.keys], [*node.values], [*node.subtrees])

    def _split(self, subtree: _Subtree, key: str) -> tuple[_Subtree, _Subtree]:
        """Divide a subtree into what lies below a key and what lies above."""
        if subtree is None:
            return None, None
        draft = self._open(subtree)
        index = bisect_left(draft.keys, key)
        below, above = self._split(draft.subtrees[index], key)
        left = _Draft(draft.keys[:index], draft.values[:index], [*draft.subtrees[:index], below])
        right = _Draft(
            draft.keys[index:], draft.values[index:], [above, *draft.subtrees[index + 1 :]]
        )
        return _unless_empty(left), _unless_empty(right)

    def _merge(self, below: _Subtree, above: _Subtree) -> _Subtree:
        """Join the subtrees on either side of a deleted key."""
        if below is None or above is None:
            return above if below is None else below
        left, right = self._open(below), self._open(above)
        seam = self._merge(left.subtrees[-1], right.subtrees[0])
        return _Draft(
            left.keys + right.keys,
            left.values + right.values,
            [*left.subtrees[:-1], seam, *right.subtrees[1:]],
        )

    def finish(self) -> Cid:
        """Drop the layers above the highest key, encode every draft, and return the root."""
        top = self._open(self._root)
        while not top.keys and top.subtrees[0] is not None:
            top = self._open(top.subtrees[0])
        root = self._seal(top)
        if root is None:
            root = EMPTY_ROOT
            self.written[root] = self._source.get(root)
        return root

    def _seal(self, draft: _Draft) -> Cid | None:
        """Encode a draft and those under it. One that deletions emptied leaves no node."""
        subtrees = tuple([self._seal(s) if isinstance(s, _Draft) else s for s in draft.subtrees])
        if not draft.keys and subtrees[0] is None:
            return None
        block = encode_node(draft.keys, draft.values, subtrees)
        cid = cid_for_cbor(block)
        self.written[cid] = Node(tuple(draft.keys), tuple(draft.values), subtrees, block)
        return cid
