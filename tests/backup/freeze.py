"""Makes a frozen backup, by taking every step of the state machine once. No test run collects
this file: scripts/freeze-backup names it, to borrow the fixtures.
"""

import json
import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.backup.conftest import run_pds
from tests.backup.test_frozen import FROZEN, contents_of, frozen_backups, missing_from
from tests.machine.test_machine import SEEDED, STEPS, Machine

# Other settings would be sealed into the file, and may name this machine's ports and folders.
SETTINGS = ("PDS_DATABASE_URL", "PDS_DATA_DIRECTORY", "PDS_MASTER_SECRET", "PDS_ADMIN_PASSWORD")


def leave_unfinished_business(server, directory):
    """Events that a step, being a whole flow, always erases again."""
    server.call("com.atproto.server.reserveSigningKey", did="did:web:arriving.test")
    directory.route("*", "/*", status=503)
    server.restart(PDS_DID_PLC_URL=directory.url)
    server.sign_up("refused-later")
    directory.route("GET", "/*", status=404)
    directory.route("POST", "/*", status=400)
    server.restart()
    server.settle()


@pytest.mark.timeout(0)
@settings(SEEDED, max_examples=1)  # Hypothesis starts with the simplest draws.
@given(data=st.data())
def test_freeze(request, data):
    machine = Machine(request)
    for name in STEPS:
        machine.sign_up()
        getattr(machine, name)(data)
    server = machine.server
    server.settle()
    leave_unfinished_business(server, request.getfixturevalue("mock_http")())
    number = len(frozen_backups()) + (os.environ["FREEZE"] == "add")
    path = FROZEN / f"{max(number, 1)}.tar"
    FROZEN.mkdir(exist_ok=True)
    result = run_pds("backup", path, "--force", **{name: server.env[name] for name in SETTINGS})
    assert (result.exit_code, result.stderr) == (0, ""), result.output
    path.chmod(0o644)
    expected = {
        account.did: {
            "password": account.password if account.status is None else None,
            **contents_of(server, account.did),
        }
        for account in machine.accounts
        if not account.deleted
    }
    lines = (f"{json.dumps(did)}: {json.dumps(facts)}" for did, facts in expected.items())
    path.with_suffix(".json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    print(result.output)
    assert missing_from([path]) == [], "no step leaves these events behind, unerased"
