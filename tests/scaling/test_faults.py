import subprocess
import sys
from dataclasses import replace

import pytest

from scripts.measure import audit
from scripts.measure.traffic import Frame, Ledger, Subscriber
from tests.support.processes import CHECKOUT


@pytest.mark.timeout(400)
def test_one_fault_of_each_kind_on_two_nodes_harms_nothing():
    command = [sys.executable, "-m", "scripts.measure.faults", "--faults=8", "--logins=20"]
    result = subprocess.run(command, cwd=CHECKOUT, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "Slowest 503 with Postgres down" in result.stdout


LEDGER = Ledger(sent=[(0,), (1, 2)], acknowledged={0: ("uri", "cid")}, commits={("did", "b")})
FRAMES = [Frame(1, b"", "did", "a", None, 0), Frame(2, b"", "did", "b", "a", 1)]


@pytest.mark.parametrize(
    ("records", "problem"),
    [
        ([], "lost"),
        ([(0, "uri", "another")], "changed"),
        ([(0, "another", "cid"), (0, "uri", "cid")], "twice"),
        ([(0, "uri", "cid"), (1, "second", "cid")], "half applied"),
    ],
)
def test_the_audit_notices_harmed_records(records, problem):
    [found] = audit.check_records(LEDGER, records)
    assert problem in found


@pytest.mark.parametrize(
    ("frames", "problem"),
    [
        ([FRAMES[0], replace(FRAMES[1], seq=1)], "out of order"),
        ([FRAMES[0], replace(FRAMES[1], rev="c")], "not in the stream"),
        (FRAMES[1:], "does not follow"),
        ([FRAMES[0], replace(FRAMES[1], created=2)], "the repos hold 1"),
    ],
)
def test_the_audit_notices_a_harmed_stream(frames, problem):
    [found] = audit.check_stream(LEDGER, frames, 1)
    assert problem in found


def test_the_audit_notices_a_subscriber_that_missed_a_frame():
    subscriber = Subscriber()
    subscriber.frames = FRAMES[1:]
    assert len(list(audit.check_subscriber(subscriber, FRAMES))) == 1
