"""Finding keys, proving them, and walking a whole tree."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping

from pds.protocol.cid import Cid
from pds.protocol.errors import ProtocolError
from pds.protocol.mst.node import Node, key_layer
from pds.protocol.mst.source import NodeSource, read_node
from pds.protocol.syntax import quote

# Sorts after every character that a key may hold.
_ABOVE_ALL_KEYS = "\x7f"


def lookup(root: Cid, key: str, blocks: Mapping[Cid, bytes], *, cached: bool = True) -> Cid | None:
    """Pass `cached=False` to check someone's proof: then only `blocks` can answer."""
    return _search(root, key, NodeSource(blocks, cached))[0]


def path_nodes(
    root: Cid, key: str, blocks: Mapping[Cid, bytes], *, cached: bool = True
) -> dict[Cid, bytes]:
    """The nodes, root first, that prove the key's value or its absence."""
    return _search(root, key, NodeSource(blocks, cached))[1]


def _search(root: Cid, key: str, source: NodeSource) -> tuple[Cid | None, dict[Cid, bytes]]:
    path = {}
    cid: Cid | None = root
    while cid is not None:
        node = source.get(cid)
        path[cid] = node.block
        index = bisect_left(node.keys, key)
        if index < len(node.keys) and node.keys[index] == key:
            return node.values[index], path
        cid = node.subtrees[index]
    return None, path


def add_covering_proof(
    root: Cid, key: str, get_node: Callable[[Cid], Node], proof: dict[Cid, bytes]
) -> None:
    """Add the nodes on the way to a key and its two neighbours: all that a change to it reads."""
    pending: list[Cid | None] = [root]
    while pending:
        cid = pending.pop()
        while cid is not None:
            node = get_node(cid)
            proof[cid] = node.block
            index = bisect_left(node.keys, key)
            if index < len(node.keys) and node.keys[index] == key:
                pending.append(node.subtrees[index + 1])
            cid = node.subtrees[index]


def root_layer(root: Node) -> int:
    if root.keys:
        return key_layer(root.keys[0])
    if root.subtrees[0] is not None:
        raise ProtocolError("The tree's root has a subtree but no keys")
    return 0


def walk(root: Cid, blocks: Mapping[Cid, bytes]) -> Iterator[tuple[str, Cid]]:
    """Yield each key and value in order, checking that the tree is the one its contents give."""
    return ((key, cid) for key, cid in walk_blocks(root, blocks) if key is not None)


def walk_blocks(root: Cid, blocks: Mapping[Cid, bytes]) -> Iterator[tuple[str | None, Cid]]:
    """Like `walk`, and also yield (None, CID) on entering each node: the order of a CAR export.

    Layers fall by one at each step and key ranges never overlap, so a hostile tree can be neither
    deeper than 128 nodes nor repeat a subtree.
    """
    node = read_node(root, blocks)
    yield from _walk_node(root, node, root_layer(node), "", _ABOVE_ALL_KEYS, blocks)


def _walk_node(
    cid: Cid, node: Node, layer: int, low: str, high: str, blocks: Mapping[Cid, bytes]
) -> Iterator[tuple[str | None, Cid]]:
    for key in node.keys:
        if not low < key < high:
            raise ProtocolError(f"The tree's keys are out of order at {quote(key)}")
        if key_layer(key) != layer:
            raise ProtocolError(f"The tree holds {quote(key)} on the wrong layer")
    yield None, cid
    bounds = (low, *node.keys, high)
    for index, subtree in enumerate(node.subtrees):
        if subtree is not None:
            if layer == 0:
                raise ProtocolError("The tree has a node below its lowest layer")
            child = read_node(subtree, blocks)
            if not child.keys and child.subtrees[0] is None:
                raise ProtocolError("The tree has an empty subtree")
            yield from _walk_node(
                subtree, child, layer - 1, bounds[index], bounds[index + 1], blocks
            )
        if index < len(node.keys):
            yield node.keys[index], node.values[index]
