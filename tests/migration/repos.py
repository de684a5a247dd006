"""Repositories as another server would export them."""

from pds.protocol import cbor, mst
from pds.protocol.car import write_car
from pds.protocol.cid import cid_for_cbor
from pds.protocol.commit import sign_commit

REV = "3kznmn7xqxl22"


def notes(count):
    return {f"com.example.note/{n:07}": {"$type": "com.example.note", "n": n} for n in range(count)}


def repo_blocks(did, key, records, rev=REV):
    """The commit's CID and every block. A record is a value, or the bytes of its block."""
    encoded = {path: r if isinstance(r, bytes) else cbor.encode(r) for path, r in records.items()}
    root, nodes = mst.build_tree(sorted((p, cid_for_cbor(b)) for p, b in encoded.items()))
    blocks = [sign_commit(did, rev, root, key), *nodes.values(), *encoded.values()]
    return cid_for_cbor(blocks[0]), {cid_for_cbor(block): block for block in blocks}


def repo_car(did, key, records, rev=REV):
    root, blocks = repo_blocks(did, key, records, rev)
    return write_car(root, blocks.items())
