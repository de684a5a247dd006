"""createAccount with a DID that the caller already has."""

import pytest

from pds.accounts.passwords import PasswordHasher
from pds.identity.wiring import txt_lookup
from pds.protocol import plc
from pds.protocol.keys import PrivateKey
from schema.events.base import SERVER
from schema.events.blobs import BlobsPurged
from tests.migration.repos import notes
from tests.migration.traveller import CREATE_ACCOUNT, Traveller, status_of
from tests.support.client import User, refusal
from tests.support.mirror import export

ACTIVATE = "com.atproto.server.activateAccount"


def reserve(server, **body):
    return server.call("com.atproto.server.reserveSigningKey", **body)["signingKey"]


def apply_with(traveller, operation, **fields):
    fields = traveller.sign_up_fields() | fields
    return traveller.server.post(CREATE_ACCOUNT, **fields, plcOp=operation.to_json())


def test_the_token_must_be_that_dids_and_for_this_method(server, user):
    traveller, other = Traveller(server), Traveller(server)
    for client, error in [
        (server, "AuthenticationRequired"),
        (other.with_service_token(CREATE_ACCOUNT), "AuthenticationRequired"),
        (other.with_service_token(CREATE_ACCOUNT, issuer=traveller.did), "BadJwtSignature"),
        (traveller.with_service_token("com.atproto.repo.uploadBlob"), "BadJwtLexiconMethod"),
        (traveller.with_service_token(CREATE_ACCOUNT, "did:web:example.com"), "BadJwtAudience"),
    ]:
        assert refusal(client.post(CREATE_ACCOUNT, **traveller.sign_up_fields())) == (401, error)
    assert user.post(CREATE_ACCOUNT, **traveller.sign_up_fields()).is_client_error
    assert status_of(traveller.arrive())["status"] == "deactivated"


def test_a_did_has_one_account_but_may_come_back_after_deletion(server):
    traveller = Traveller(server)
    traveller.arrive()
    traveller.bring(notes(2))
    traveller.name += "b"
    client = traveller.with_service_token(CREATE_ACCOUNT)
    assert "already" in client.post(CREATE_ACCOUNT, **traveller.sign_up_fields()).json()["message"]
    server.admin.call("com.atproto.admin.deleteAccount", did=traveller.did)
    assert status_of(traveller.arrive())["indexedRecords"] == 0
    traveller.bring(notes(3))
    traveller.settle_in()
    assert len(export(server, traveller.did).records) == 3


def test_tidying_up_after_a_deletion_does_not_turn_the_returning_did_away(server, monkeypatch):
    traveller = Traveller(server)
    traveller.arrive()
    server.admin.call("com.atproto.admin.deleteAccount", did=traveller.did)
    hash_password = PasswordHasher.hash

    async def tidy_up_and_hash(hasher, password):
        async def decide():
            return [BlobsPurged(did=traveller.did, at=server.clock.now(), actor=SERVER)]

        await server.app.journal.execute(traveller.did, decide)
        return await hash_password(hasher, password)

    monkeypatch.setattr(PasswordHasher, "hash", tidy_up_and_hash)
    assert status_of(traveller.arrive())["status"] == "deactivated"


@pytest.mark.parametrize("named", [True, False])
def test_moving_with_a_reserved_key_and_an_operation(server, named):
    traveller = Traveller(server)
    key = reserve(server, did=traveller.did) if named else reserve(server)
    assert (reserve(server, did=traveller.did) == key) == named
    operation = traveller.moving_operation(key)
    user = traveller.arrive_by(operation)
    assert server.http.get(f"/{user.did}/log/last").json() == operation.to_json()
    assert [status_of(user)[field] for field in ("activated", "validDid")] == [False, True]
    traveller.bring(notes(5))
    user.call(ACTIVATE)
    assert len(export(server, user.did).records) == 5
    assert [event.NAME for event in server.events(f"reserved/{key}")] == ["signing_key.released"]

    other = Traveller(server)
    assert refusal(apply_with(other, other.moving_operation(key))) == (400, "IncompatibleDidDoc")


def test_an_operation_proves_nothing_unless_it_is_valid_unpublished_and_for_us(server):
    traveller, other = Traveller(server), Traveller(server)
    key = reserve(server, did=traveller.did)
    for operation, complaint in [
        (traveller.moving_operation(key, PrivateKey.generate()), "Invalid signature"),
        (other.moving_operation(key), "prev names no valid operation"),
        (traveller.moving_operation(key, services={}), "as the PDS"),
        (traveller.moving_operation(key, alsoKnownAs=["at://else.test"]), "first handle"),
        (traveller.moving_operation(other.key.public_key.did_key), "reserveSigningKey"),
        (traveller.moving_operation(reserve(server, did=other.did)), "reserveSigningKey"),
        (plc.sign_tombstone(prev=traveller.genesis.cid, signer=traveller.key), "as the PDS"),
    ]:
        response = apply_with(traveller, operation)
        assert refusal(response) == (400, "IncompatibleDidDoc")
        assert complaint in response.json()["message"]
    assert server.post(CREATE_ACCOUNT, **traveller.sign_up_fields(), plcOp={}).status_code == 400

    traveller.publish(published := traveller.moving_operation(key))
    assert "already in the log" in apply_with(traveller, published).json()["message"]
    assert {event.NAME for event in server.events(traveller.did)} == {"plc.operation_accepted"}


def test_a_refused_sign_up_leaves_the_key_reserved_until_it_lapses(server, user):
    first, second = Traveller(server), Traveller(server)
    operations = [each.moving_operation(reserve(server)) for each in (first, second)]
    assert apply_with(first, operations[0], email=user.email).status_code == 400
    assert apply_with(first, operations[0]).status_code == 200
    server.clock.advance(days=8)
    server.settle()
    server.clock.advance(days=-8)
    assert refusal(apply_with(second, operations[1])) == (400, "IncompatibleDidDoc")


def test_the_operation_may_be_the_dids_first(server):
    traveller = Traveller(server)
    data = traveller.moving_operation(reserve(server)).data
    genesis = plc.sign_operation(data, prev=None, signer=traveller.key)
    did = plc.did_for_genesis(genesis.block)
    user = User(server, apply_with(traveller, genesis, did=did).json())
    user.call(ACTIVATE)
    assert user.create()["uri"].startswith(f"at://{did}/")


def test_a_did_web_moves_in_under_its_own_domain(start_server, mock_internet):
    async def no_records(name):
        return []

    server = start_server(parts=mock_internet.parts() | {txt_lookup: no_records})
    traveller, host = Traveller(server), mock_internet.host("alice.example.com")
    did = traveller.did = "did:web:alice.example.com"

    def serve(data):
        host.route("GET", "/.well-known/did.json", json=plc.render_document(did, data))

    serve(traveller.genesis.data)
    client = traveller.with_service_token(CREATE_ACCOUNT)
    fields = traveller.sign_up_fields() | {"handle": "Alice.Example.com"}
    assert "did not resolve" in client.post(CREATE_ACCOUNT, **fields).json()["message"]
    host.route("GET", "/.well-known/atproto-did", body=did)
    user = traveller.user = User(server, client.call(CREATE_ACCOUNT, **fields))
    assert refusal(user.post(ACTIVATE)) == (400, "InvalidRequest")

    # The document changes first, so only our memory of its old key vouches for the repository.
    wanted = user.query("com.atproto.identity.getRecommendedDidCredentials")
    serve(plc.parse_data(wanted | {"rotationKeys": []}))
    assert status_of(user)["validDid"]
    traveller.bring(notes(4))
    user.call(ACTIVATE)
    described = server.query("com.atproto.repo.describeRepo", repo="alice.example.com")
    assert (described["did"], described["handleIsCorrect"]) == (did, True)
    assert server.verify() == []
