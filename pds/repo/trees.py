"""Running the pure tree code against stored nodes."""

from collections.abc import Callable
from typing import TypeVar

from eventstore.database import Reader
from pds.protocol.cid import Cid
from pds.protocol.mst import MissingNodes
from projections.repo_queries import find_nodes

T = TypeVar("T")


async def with_nodes(db: Reader, did: str, operation: Callable[[dict[Cid, bytes]], T]) -> T:
    """Load the nodes that `operation` finds missing until it has them all.

    Raises MissingNodes if a newer commit has replaced the tree meanwhile.
    """
    blocks: dict[Cid, bytes] = {}
    while True:
        try:
            return operation(blocks)
        except MissingNodes as missing:
            found = await find_nodes(db, did, missing.cids)
            if len(found) < len(set(missing.cids)):
                raise
            blocks.update((Cid(cid), block) for cid, block in found.items())
