"""Where nodes come from: a cache shared by the process, then the caller's blocks."""

from collections.abc import Iterable, Mapping

from pds.protocol.cid import Cid, cid_for_cbor, format_cid
from pds.protocol.errors import ProtocolError
from pds.protocol.mst.node import EMPTY_NODE, EMPTY_ROOT, Node, decode_node

_GENERATION_SIZE = 8_192


class MissingNodes(ProtocolError):
    """The operation needs these nodes, and may then need some of their children."""

    def __init__(self, cids: Iterable[Cid]) -> None:
        self.cids = list(cids)
        super().__init__(f"The tree's node {format_cid(self.cids[0])} is missing")


class NodeCache:
    """Keeps the nodes used in this generation or the last.

    A CID fixes its node, so an entry is never stale, and threads that race can only lose entries.
    """

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self._young: dict[Cid, Node] = {}
        self._old: dict[Cid, Node] = {}

    def get(self, cid: Cid) -> Node | None:
        node = self._young.get(cid)
        if node is None and (node := self._old.pop(cid, None)) is not None:
            self.add({cid: node})
        return node

    def add(self, nodes: Mapping[Cid, Node]) -> None:
        if len(self._young) >= _GENERATION_SIZE:
            self._young, self._old = {}, self._young
        self._young.update(nodes)

    def discard(self, cids: Iterable[Cid]) -> None:
        """Drop replaced nodes, or one busy repository would soon push out all the others."""
        for cid in cids:
            self._young.pop(cid, None)


_shared_cache = NodeCache()


def clear_cache() -> None:
    _shared_cache.clear()


class NodeSource:
    """Supplies one operation's nodes. Without `cached`, only `blocks` can supply them."""

    __slots__ = ("_blocks", "cache")

    def __init__(self, blocks: Mapping[Cid, bytes], cached: bool) -> None:
        self._blocks = blocks
        self.cache = _shared_cache if cached else NodeCache()

    def get(self, cid: Cid) -> Node:
        node = self.cache.get(cid)
        if node is None:
            node = read_node(cid, self._blocks)
            self.cache.add({cid: node})
        return node


def read_node(cid: Cid, blocks: Mapping[Cid, bytes]) -> Node:
    try:
        block = bytes(blocks[cid])
    except KeyError:
        if cid != EMPTY_ROOT:
            raise MissingNodes([cid]) from None
        block = EMPTY_NODE
    # This keeps damaged blocks out of the cache, and makes a cycle impossible.
    if cid_for_cbor(block) != cid:
        raise ProtocolError(f"The tree's node {format_cid(cid)} does not match its hash")
    return decode_node(block)
