"""Accounts move between the reference PDS and this one, through the reference PLC directory."""

import sqlite3
from contextlib import closing

import pytest

from tests.migration.belongings import PREFERENCES, belongings, furnish, sign_in
from tests.migration.traveller import status_of
from tests.support.blobs import upload
from tests.support.client import Client, User
from tests.support.mailbox import emailed_code
from tests.support.mock_http import MockServer
from tests.support.server import PASSWORD

VERIFY_REPO = """
    import { IdResolver } from '@atproto/identity'
    import { verifyRepoCar } from '@atproto/repo'
    const resolver = new IdResolver({ plcUrl: input.plc, fetch })
    const { pds, signingKey } = await resolver.did.resolveAtprotoData(input.did)
    const car = await fetch(`${pds}/xrpc/com.atproto.sync.getRepo?did=${input.did}`)
    const repo = await verifyRepoCar(new Uint8Array(await car.arrayBuffer()), input.did, signingKey)
    done({ pds, records: repo.creates.length })
"""


@pytest.fixture(scope="module")
def reference(start_reference_pds):
    with MockServer() as app_view:  # Without one, the reference keeps no preferences.
        env = {"PDS_BSKY_APP_VIEW_URL": app_view.url, "PDS_BSKY_APP_VIEW_DID": "did:web:app.test"}
        pds = start_reference_pds(env=env)
        client = Client(pds.url)
        client.data_directory = pds.data_directory
        yield client
        client.disconnect()
        pds.stop()


@pytest.fixture(scope="module")
def server(start_module_server, reference_plc):
    server = start_module_server(PDS_DID_PLC_URL=reference_plc.url)
    yield server
    assert server.verify() == []


def code_from(reference, did):
    with closing(sqlite3.connect(reference.data_directory / "account.sqlite")) as accounts:
        return accounts.execute("SELECT token FROM email_token WHERE did = ?", [did]).fetchone()[0]


@pytest.fixture
def move(server, migrate):
    def move(did, destination, read_code):
        first = migrate(server, did, "--to", destination.url)
        assert "again with --plc-token" in first.output
        second = migrate(server, did, "--to", destination.url, "--plc-token", read_code())
        assert second.exit_code == 0, second.output
        assert "differs" not in second.output
        return sign_in(destination, did)

    return move


def test_from_the_reference_and_back(server, reference, move, peer, reference_plc):
    fields = {"handle": "roamer.test", "email": "roamer@mail.test", "password": PASSWORD}
    there = User(reference, reference.call("com.atproto.server.createAccount", **fields))
    did = there.did
    furnish(there)
    before = belongings(there)
    assert (len(before["records"]), len(before["blobs"])) == (32, 6)
    assert before["preferences"] == PREFERENCES

    here = move(did, server, lambda: code_from(reference, did))
    assert belongings(here) == before
    assert not status_of(there)["activated"]
    verified = peer.evaluate(VERIFY_REPO, plc=reference_plc.url, did=did)
    assert verified == {"pds": server.url, "records": 32}

    here.create({"file": upload(here, b"made while away", "text/plain")})
    away = belongings(here)
    there = move(did, reference, lambda: emailed_code(server, fields["email"]))
    assert belongings(there) == away
    assert away["records"].items() > before["records"].items()
    assert [status_of(here)[field] for field in ("activated", "validDid")] == [False, False]
    there.create()


def test_an_account_born_here_leaves_for_the_reference(server, reference, move):
    user = server.sign_up("leaver", email="leaver@mail.test")
    furnish(user, notes=3)
    there = move(user.did, reference, lambda: emailed_code(server, user.email))
    assert belongings(there) == belongings(user)
    assert server.query("com.atproto.sync.getRepoStatus", did=user.did)["status"] == "deactivated"
