"""Building a whole tree in one pass."""

from collections.abc import Iterable

from pds.protocol.cid import Cid, cid_for_cbor
from pds.protocol.errors import ProtocolError
from pds.protocol.mst.node import EMPTY_NODE, EMPTY_ROOT, check_key, encode_node, key_layer
from pds.protocol.syntax import quote

# The keys and values of an unfinished node, and the subtree to the left of each.
_OpenNode = tuple[list[str], list[Cid], list[Cid | None]]


def build_tree(entries: Iterable[tuple[str, Cid]]) -> tuple[Cid, dict[Cid, bytes]]:
    """Return the root and every node of the tree for entries sorted by key."""
    blocks: dict[Cid, bytes] = {}
    open_nodes: list[_OpenNode] = []  # The tree's right edge, lowest layer first.

    def finish_below(layer: int) -> Cid | None:
        subtree = None
        for keys, values, subtrees in open_nodes[:layer]:
            if keys or subtree is not None:
                block = encode_node(keys, values, [*subtrees, subtree])
                subtree = cid_for_cbor(block)
                blocks[subtree] = block
                del keys[:], values[:], subtrees[:]
        return subtree

    previous = ""
    for key, value in entries:
        check_key(key)
        if key <= previous:
            raise ProtocolError(f"Keys are out of order at {quote(key)}")
        previous = key
        layer = key_layer(key)
        while len(open_nodes) <= layer:
            open_nodes.append(([], [], []))
        keys, values, subtrees = open_nodes[layer]
        subtrees.append(finish_below(layer))
        keys.append(key)
        values.append(value)

    root = finish_below(len(open_nodes))
    return (EMPTY_ROOT, {EMPTY_ROOT: EMPTY_NODE}) if root is None else (root, blocks)
