"""An account whose DID is a did:web, which only its owner can edit."""

import pytest

from pds.identity.wiring import identity_changes
from pds.protocol import plc
from pds.protocol.keys import PrivateKey
from schema.events.base import OPERATOR
from tests.migration.traveller import Traveller
from tests.support.client import refusal
from tests.support.firehose import backfill
from tests.support.mirror import Mirror

UPDATE_HANDLE = "com.atproto.identity.updateHandle"


class WebOwner(Traveller):
    def __init__(self, server, internet):
        super().__init__(server)
        self.did = f"did:web:{self.name}.example.com"
        self.host = internet.host(f"{self.name}.example.com")
        self.serve(self.genesis.data)
        wanted = self.arrive().query("com.atproto.identity.getRecommendedDidCredentials")
        self.serve(plc.parse_data(wanted))
        self.user.call("com.atproto.server.activateAccount")

    def serve(self, data):
        self.data = data
        self.host.route("GET", "/.well-known/did.json", json=plc.render_document(self.did, data))


@pytest.fixture
def owner(server, internet):
    return WebOwner(server, internet)


def test_a_new_handle_must_be_in_the_document_first(server, owner):
    assert refusal(owner.user.post(UPDATE_HANDLE, handle="webbed.test")) == (400, "InvalidRequest")
    owner.serve(owner.data.with_handle("webbed.test"))
    owner.user.call(UPDATE_HANDLE, handle="webbed.test")

    assert backfill(server)[-1]["handle"] == "webbed.test"
    assert server.query("com.atproto.repo.describeRepo", repo="webbed.test")["handleIsCorrect"]


def test_a_new_signing_key_must_be_in_the_document_first(server, owner):
    mirror, key = Mirror(server), PrivateKey.generate()
    mirror.catch_up()
    assert "must first name" in server.cli("plc", "rotate-key", owner.did).stderr

    owner.serve(owner.data.with_signing_key(key.public_key.did_key))
    assert server.run(identity_changes(server.app).rotate_signing_key, owner.did, OPERATOR, key)
    assert owner.user.query("com.atproto.server.checkAccountStatus")["validDid"]
    owner.user.create()
    mirror.catch_up()
    assert len(mirror.repos[owner.did].records) == 1


def test_there_are_no_plc_operations(owner):
    for response in (
        owner.user.post("com.atproto.identity.requestPlcOperationSignature"),
        owner.user.post("com.atproto.identity.signPlcOperation", token="AAAAA-AAAAA"),
        owner.user.post("com.atproto.identity.submitPlcOperation", operation={}),
    ):
        assert response.status_code == 400
        assert "did:plc" in response.json()["message"]
