"""Trees from other people: a walk accepts only the one tree that its contents give."""

from contextlib import suppress
from itertools import count
from random import Random

import pytest

from pds.protocol import cbor, mst
from pds.protocol.cid import Link, cid_for_cbor
from pds.protocol.errors import ProtocolError
from tests.protocol.strategies import damage

VALUE = cid_for_cbor(b"\xa0")


def key_on(layer, start):
    return next(key for n in count() if mst.key_layer(key := f"{start}/{n}") == layer)


class Forger(dict):
    """Blocks, and a way to add nodes of any shape."""

    def store(self, block):
        self[cid_for_cbor(block)] = block
        return cid_for_cbor(block)

    def node(self, *entries, left=None, **extra):
        """An entry is a key, or a key and its right subtree."""
        pairs = [(entry, None) if isinstance(entry, str) else entry for entry in entries]
        encoded = [
            {"p": 0, "k": key.encode(), "v": Link(VALUE), "t": right and Link(right)} | extra
            for key, right in pairs
        ]
        return self.store(cbor.encode({"l": left and Link(left), "e": encoded}))

    def chain(self, length):
        below = self.node(key_on(0, "a"))
        for _ in range(length):
            below = self.node(left=below)
        return below


A0, B0, C0, B1, D1 = key_on(0, "a"), key_on(0, "b"), key_on(0, "c"), key_on(1, "b"), key_on(1, "d")
FORGERIES = {
    "unsorted keys": (lambda f: f.node(B0, A0), "order"),
    "repeated key": (lambda f: f.node(A0, A0), "order"),
    "subtree on the wrong side": (lambda f: f.node(B1, left=f.node(C0)), "order"),
    "shared subtree": (lambda f: f.node((B1, f.node(C0)), (D1, f.node(C0))), "order"),
    "mixed layers": (lambda f: f.node(A0, B1), "layer"),
    "skipped layer": (lambda f: f.node(key_on(2, "b"), left=f.node(A0)), "layer"),
    "long chain": (lambda f: f.node(B1, left=f.chain(3_000)), "lowest layer"),
    "root without keys": (lambda f: f.chain(1), "root"),
    "empty subtree": (lambda f: f.node(B1, left=f.node()), "empty"),
    "absent subtree": (lambda f: f.node(B1, left=VALUE), "missing"),
    "invalid path": (lambda f: f.node("a/b/c"), "path"),
    "unshared prefix": (lambda f: f.node(A0, key_on(0, "ab")), "well-formed"),
    "prefix longer than its key": (lambda f: f.node(A0, p=9), "well-formed"),
    "extra field": (lambda f: f.node(A0, x=1), "well-formed"),
    "value that is no link": (lambda f: f.node(A0, v=1), "well-formed"),
    "record for a node": (lambda f: f.store(cbor.encode({"text": "hi"})), "well-formed"),
    "deep nesting": (lambda f: f.store(b"\x81" * 100_000), "well-formed"),
    "huge length": (lambda f: f.store(b"\xa2\x61e\x9b" + b"\xff" * 8), "well-formed"),
}


def test_the_forger_can_also_make_an_honest_tree():
    blocks = Forger()
    root = blocks.node((B1, blocks.node(C0)), D1, left=blocks.node(A0))
    assert mst.build_tree(mst.walk(root, blocks)) == (root, blocks)


@pytest.mark.parametrize("case", FORGERIES)
def test_a_misshapen_tree_is_refused_with_its_cause(case):
    forge, cause = FORGERIES[case]
    blocks = Forger()
    root = forge(blocks)
    with pytest.raises(ProtocolError, match=cause):
        list(mst.walk(root, blocks))
    for key in (A0, B1, key_on(1, "a")):
        # These read only part of a tree, so they may succeed. They must not crash.
        with suppress(ProtocolError):
            mst.lookup(root, key, blocks, cached=False)
        with suppress(ProtocolError):
            mst.apply_changes(root, {key: VALUE, D1: None}, blocks, cached=False)


def test_a_cycle_is_refused():
    blocks = Forger()
    blocks[VALUE] = blocks[blocks.node(B1, left=VALUE)]
    with pytest.raises(ProtocolError, match="hash"):
        mst.lookup(VALUE, A0, blocks)


def test_cached_nodes_do_not_stand_in_for_absent_ones():
    change = mst.apply_changes(mst.EMPTY_ROOT, {A0: VALUE, B1: VALUE}, {})
    with pytest.raises(mst.MissingNodes):
        list(mst.walk(change.root, {change.root: change.added[change.root]}))


def test_a_damaged_tree_is_refused_or_is_the_one_tree_of_its_contents():
    random = Random(1)
    root, honest = mst.build_tree((f"a/{number:02}", VALUE) for number in range(20))
    survivors = 0
    for _ in range(2_000):
        blocks = Forger(honest)
        old = random.choice(list(honest))
        new = blocks.store(damage(honest[old], random))
        while old != root:
            parent = next(cid for cid, block in honest.items() if old in block)
            old, new = parent, blocks.store(honest[parent].replace(old, new))
        try:
            entries = list(mst.walk(new, blocks))
        except ProtocolError:
            continue
        survivors += 1
        assert mst.build_tree(entries)[0] == new
    assert 0 < survivors < 1_000
