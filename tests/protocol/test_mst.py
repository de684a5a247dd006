from pathlib import Path
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pds.protocol import mst
from pds.protocol.car import write_car
from pds.protocol.cid import cid_for_cbor, format_cid, parse_cid
from pds.protocol.errors import ProtocolError
from pds.protocol.mst.node import shared_prefix_length
from tests.protocol.strategies import seeded
from tests.support.vectors import vector_json, vector_lines

ONE, TWO = cid_for_cbor(b"\x01"), cid_for_cbor(b"\x02")
EMPTY = (mst.EMPTY_ROOT, {mst.EMPTY_ROOT: mst.EMPTY_NODE})


def keys_on_every_layer():
    """Far more high keys than chance gives, so that small trees split, merge and lose layers."""
    by_layer = {}
    for number in range(4_000):
        key = f"com.example.note/{number}"
        by_layer.setdefault(mst.key_layer(key), []).append(key)
    return [key for keys in by_layer.values() for key in keys[-8:]]


KEYS = keys_on_every_layer()
changes = st.dictionaries(st.sampled_from(KEYS), st.sampled_from([ONE, TWO, None, None]))


def tree_of(contents):
    return mst.build_tree(sorted(contents.items()))


def after(contents, change):
    return {key: value for key, value in (contents | change).items() if value is not None}


@pytest.fixture(scope="module")
def large_tree():
    contents = {f"com.example.note/{number:05}": ONE for number in range(0, 20_000, 2)}
    return contents, *tree_of(contents)


def test_layer_and_prefix_vectors():
    for case in vector_json("atproto/mst/key_heights.json"):
        assert mst.key_layer(case["key"]) == case["height"]
    for key in vector_lines("atproto/mst/example_keys.txt"):
        assert mst.key_layer(key) == int(key[1])
    for case in vector_json("atproto/mst/common_prefix.json"):
        assert shared_prefix_length(case["left"].encode(), case["right"].encode()) == case["len"]


def test_commit_proof_vectors():
    for case in vector_json("atproto/firehose/commit-proof-fixtures.json"):
        value = parse_cid(case["leafValue"])
        root, blocks = tree_of(dict.fromkeys(case["keys"], value))
        edits = dict.fromkeys(case["adds"], value) | dict.fromkeys(case["dels"])
        change = mst.apply_changes(root, edits, blocks)
        assert format_cid(root) == case["rootBeforeCommit"]
        assert format_cid(change.root) == case["rootAfterCommit"]
        assert set(map(format_cid, change.added | change.proof)) == set(case["blocksInProof"])


@seeded
@given(st.lists(changes, max_size=6), st.booleans())
def test_editing_gives_the_tree_that_building_does_and_can_be_undone(history, cached):
    contents, (root, blocks) = {}, EMPTY
    for edits in history:
        change = mst.apply_changes(root, edits, blocks, cached=cached)
        assert change.previous == {key: contents.get(key) for key in edits}
        contents = after(contents, edits)
        new_root, new_blocks = tree_of(contents)
        assert change.root == new_root
        assert change.added == {cid: new_blocks[cid] for cid in new_blocks.keys() - blocks.keys()}
        assert change.removed == blocks.keys() - new_blocks.keys()
        assert change.proof.items() <= blocks.items() & new_blocks.items()
        assert list(mst.walk(new_root, new_blocks)) == sorted(contents.items())
        if edits:
            sent = change.added | change.proof
            assert mst.apply_changes(new_root, change.previous, sent, cached=False).root == root
        root, blocks = new_root, new_blocks


def test_the_official_library_undoes_our_changes_from_their_proofs(peer):
    random, cases = Random(1), []
    for _ in range(200):
        contents = dict.fromkeys(random.sample(KEYS, random.choice([0, 1, 3, 10, 30])), ONE)
        edits = {
            key: random.choice([TWO, None]) if key in contents else TWO
            for key in random.sample(KEYS, random.choice([1, 1, 2, 8]))
        }
        root, blocks = tree_of(contents)
        change = mst.apply_changes(root, edits, blocks)
        ops = [
            {"path": key, "cid": new and format_cid(new), "prev": old and format_cid(old)}
            for (key, new), old in zip(edits.items(), change.previous.values(), strict=True)
        ]
        car = write_car(change.root, (change.added | change.proof).items())
        cases.append(({"car": car.hex(), "ops": ops}, format_cid(root)))
    roots = peer.run(Path(__file__).with_name("undo.mjs"), input=[case for case, _ in cases])
    assert roots == [root for _, root in cases]


def test_a_path_proves_presence_or_absence(large_tree):
    contents, root, blocks = large_tree
    for number in range(0, 20_001, 625):
        key = f"com.example.note/{number:05}"
        proof = mst.path_nodes(root, key, blocks)
        assert next(iter(proof)) == root
        assert mst.lookup(root, key, proof, cached=False) == contents.get(key)
        with pytest.raises(mst.MissingNodes):
            mst.lookup(root, key, dict(list(proof.items())[:-1]), cached=False)


@pytest.mark.parametrize("count", [1, 100])
def test_a_cold_write_loads_a_layer_at_a_time_and_a_warm_one_nothing(large_tree, count):
    contents, root, blocks = large_tree
    depth = 1 + max(map(mst.key_layer, contents))
    edits = {f"com.example.note/{number * 197:05}": TWO for number in range(1, count + 1)}
    mst.clear_cache()
    loaded = {}
    for _ in range(depth):
        with pytest.raises(mst.MissingNodes) as missing:
            mst.apply_changes(root, edits, loaded)
        loaded |= {cid: blocks[cid] for cid in missing.value.cids}
    change = mst.apply_changes(root, edits, loaded)
    assert change.root == tree_of(contents | edits)[0]
    assert max(len(loaded), len(change.added)) <= 2 * depth * count
    assert mst.apply_changes(change.root, change.previous, {}).root == root


def test_walking_blocks_gives_each_node_before_what_it_holds(large_tree):
    contents, root, blocks = large_tree
    walked = list(mst.walk_blocks(root, blocks))
    assert walked[0] == (None, root)
    assert sorted(cid for key, cid in walked if key is None) == sorted(blocks)
    assert len(walked) == len(blocks) + len(contents)


@pytest.mark.parametrize("key", ["", "no-slash", "a/b/c", "/a", "a/é", "a/b\n", "a/" + "b" * 1023])
def test_invalid_paths_are_refused(key):
    with pytest.raises(ProtocolError):
        mst.apply_changes(mst.EMPTY_ROOT, {key: ONE}, {})
    with pytest.raises(ProtocolError):
        mst.build_tree([(key, ONE)])


def test_long_keys_and_wide_nodes_are_read_back():
    keys = (
        f"a/{'b' * 300}{number:03}{'c' * length}" for number in range(60) for length in (0, 300)
    )
    contents = {key: ONE for key in keys if mst.key_layer(key) == 0}
    assert dict(mst.walk(*tree_of(contents))) == contents


def test_building_needs_keys_in_order():
    with pytest.raises(ProtocolError, match="order"):
        mst.build_tree([("a/2", ONE), ("a/1", ONE)])
