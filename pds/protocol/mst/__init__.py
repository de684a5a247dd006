"""The Merkle search tree that maps a repository's paths to record CIDs.

A key's layer comes from its hash, so the same contents always give the same tree
(https://atproto.com/specs/repository). A node holds the keys of one layer in order, with an
optional subtree, exactly one layer down, in each gap between and around them.

Nothing here does I/O. Functions read nodes from `blocks`, and raise `MissingNodes` for the
caller to load more and call again.
"""

from pds.protocol.mst.build import build_tree
from pds.protocol.mst.edit import TreeChange, apply_changes
from pds.protocol.mst.node import EMPTY_NODE, EMPTY_ROOT, key_layer
from pds.protocol.mst.read import lookup, path_nodes, walk, walk_blocks
from pds.protocol.mst.source import MissingNodes, clear_cache

__all__ = [
    "EMPTY_NODE",
    "EMPTY_ROOT",
    "MissingNodes",
    "TreeChange",
    "apply_changes",
    "build_tree",
    "clear_cache",
    "key_layer",
    "lookup",
    "path_nodes",
    "walk",
    "walk_blocks",
]
