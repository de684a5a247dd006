"""Fork and recover a log at random. The model knows who signed what, and does no cryptography."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from pds.protocol import plc
from pds.protocol.errors import ProtocolError
from pds.protocol.keys import PrivateKey

KEYS = [PrivateKey.from_bytes(bytes([n + 1]) * 32, ("k256", "p256")[n == 1]) for n in range(4)]
WINDOW = timedelta(hours=72)

key_numbers = st.integers(0, len(KEYS) - 1)
key_lists = st.lists(key_numbers, min_size=2, max_size=4)
picks = st.integers(0, 50)


@dataclass
class Node:
    cid: str
    keys: list[int] | None  # None for a tombstone.
    signer: int
    at: datetime
    next: "Node | None" = None


class Directory(RuleBasedStateMachine):
    def __init__(self, verdicts):
        super().__init__()
        self.verdicts = verdicts
        self.now = datetime(2026, 1, 1, tzinfo=UTC)
        self.nodes = []
        self.log = []
        self.signed = 0

    @initialize(keys=key_lists)
    def create(self, keys):
        genesis = self.sign(keys, None, keys[-1])
        self.did = plc.did_for_genesis(genesis.block)
        self.accept(genesis)
        self.nodes.append(Node(genesis.cid, keys, keys[-1], self.now))

    @precondition(lambda self: self.chain()[-1].keys)
    @rule(keys=st.one_of(key_lists, key_lists, st.none()))
    def update_with_the_weakest_key(self, keys):
        head = self.chain()[-1]
        self.offer(head, keys, head.keys[-1])

    @rule(pick=picks, keys=key_lists)
    def fork_with_the_strongest_key(self, pick, keys):
        chain = self.chain()
        parent = chain[pick % len(chain)]
        self.offer(parent, keys, (parent.keys or [0])[0])

    @rule(pick=picks, keys=st.none() | key_lists, signer=key_numbers)
    def follow_anything_with_any_key(self, pick, keys, signer):
        self.offer(self.nodes[pick % len(self.nodes)], keys, signer)

    @rule(pick=picks)
    def send_again(self, pick):
        with pytest.raises(ProtocolError):
            self.accept(self.log[pick % len(self.log)].operation)

    @rule(pick=picks, overshoot=st.sampled_from([-1, 0, 1]))
    def wait_for_the_end_of_a_window(self, pick, overshoot):
        end = self.nodes[pick % len(self.nodes)].at + WINDOW
        self.now = max(self.now, end + timedelta(milliseconds=overshoot))

    @invariant()
    def what_stands_is_the_models_chain(self):
        standing = [entry.operation.cid for entry in self.log if not entry.nullified]
        assert standing == [node.cid for node in self.chain()]

    def teardown(self):
        if self.log:
            served = plc.parse_audit_log([entry.to_json() for entry in self.log])
            assert plc.verify_audit_log(self.did, served).cid == self.chain()[-1].cid

    def chain(self):
        chain = self.nodes[:1]
        while chain[-1].next:
            chain.append(chain[-1].next)
        return chain

    def verdict(self, parent, signer):
        if parent.cid not in [node.cid for node in self.chain()]:
            return "follows a nullified operation"
        if parent.keys is None:
            return "follows a tombstone"
        if signer not in parent.keys:
            return "stranger"
        if parent.next is None:
            return "update"
        if parent.keys.index(signer) >= parent.keys.index(parent.next.signer):
            return "outranked"
        return "recovery" if self.now <= parent.next.at + WINDOW else "late"

    def offer(self, parent, keys, signer):
        operation = self.sign(keys, parent.cid, signer)
        if any(node.cid == operation.cid for node in self.nodes):
            return  # Tombstones have no field to tell them apart.
        verdict = self.verdict(parent, signer)
        self.verdicts.add(verdict)
        if verdict in ("update", "recovery"):
            self.accept(operation)
            parent.next = Node(operation.cid, keys, signer, self.now)
            self.nodes.append(parent.next)
        else:
            with pytest.raises(ProtocolError):
                self.accept(operation)

    def sign(self, keys, prev, signer):
        if keys is None:
            return plc.sign_tombstone(prev=prev, signer=KEYS[signer])
        self.signed += 1
        data = plc.DidData.for_account(
            signing_key=KEYS[0].public_key.did_key,
            rotation_keys=[KEYS[number].public_key.did_key for number in keys],
            handle=f"name{self.signed}.test",
            endpoint="https://pds.test",
        )
        return plc.sign_operation(data, prev=prev, signer=KEYS[signer])

    def accept(self, operation):
        displaced = plc.check_next(self.did, self.log, operation, self.now)
        self.log = [replace(e, nullified=True) if e in displaced else e for e in self.log]
        self.log.append(plc.LogEntry(self.did, operation, self.now))


def test_forks_and_recoveries_follow_the_model():
    verdicts = set()
    run_state_machine_as_test(
        lambda: Directory(verdicts),
        settings=settings(
            max_examples=60, stateful_step_count=25, deadline=None, derandomize=True, database=None
        ),
    )
    assert verdicts == {
        "update",
        "recovery",
        "late",
        "outranked",
        "stranger",
        "follows a tombstone",
        "follows a nullified operation",
    }
