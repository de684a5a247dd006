from concurrent.futures import ThreadPoolExecutor

import pytest

from pds.identity.wiring import identity_changes
from pds.protocol import plc
from pds.protocol.keys import PrivateKey
from schema.events.base import OPERATOR
from tests.identity.owner import change_elsewhere
from tests.support.client import refusal
from tests.support.firehose import backfill

UPDATE_HANDLE = "com.atproto.identity.updateHandle"


def identity_of(server, user):
    return server.query("com.atproto.identity.resolveIdentity", identifier=user.did)


def log_length(server, user):
    return len(server.http.get(f"/{user.did}/log").json())


def test_a_rename_reaches_the_document_the_firehose_and_the_login(server, user):
    user.call(UPDATE_HANDLE, handle="New-Name.test")

    assert identity_of(server, user)["handle"] == "new-name.test"
    frame = backfill(server)[-1]
    assert (frame["$type"], frame["did"], frame["handle"]) == (
        "#identity",
        user.did,
        "new-name.test",
    )
    login = {"identifier": "new-name.test", "password": user.password}
    assert server.call("com.atproto.server.createSession", **login)["did"] == user.did
    assert server.sign_up(handle=user.handle).handle == user.handle


def test_the_same_handle_again_is_announced_without_an_operation(server, user):
    cursor = backfill(server)[-1]["seq"]
    user.call(UPDATE_HANDLE, handle=user.handle)
    assert [frame["$type"] for frame in backfill(server, cursor)] == ["#identity"]
    assert log_length(server, user) == 1


def test_a_reserved_name_from_the_operator_can_be_set_again_by_its_holder(server, user):
    change = identity_changes(server.app).change_handle
    server.run(change, user.did, "support.test", OPERATOR, allow_reserved=True)
    user.call(UPDATE_HANDLE, handle="support.test")
    assert identity_of(server, user)["handle"] == "support.test"


@pytest.mark.parametrize("proof", ["dns", "https"])
def test_a_user_takes_their_own_domain_once_it_points_at_them(server, user, dns, internet, proof):
    domain = f"by-{proof}.example.org"

    def point(did):
        if proof == "dns":
            dns.point(domain, did)
        else:
            internet.host(domain).route("GET", "/.well-known/atproto-did", body=did)

    assert refusal(user.post(UPDATE_HANDLE, handle=domain)) == (400, "InvalidRequest")
    point("did:plc:" + "a" * 24)
    assert refusal(user.post(UPDATE_HANDLE, handle=domain)) == (400, "InvalidRequest")
    point(user.did)
    user.call(UPDATE_HANDLE, handle=domain)
    assert identity_of(server, user)["handle"] == domain

    point("did:plc:" + "a" * 24)
    lapsed = server.call("com.atproto.identity.refreshIdentity", identifier=user.did)
    assert lapsed["handle"] == "handle.invalid"


@pytest.mark.parametrize(
    ("handle", "error"),
    [
        ("admin.test", "HandleNotAvailable"),
        ("ab.test", "InvalidHandle"),
        ("a.b.c.test", "InvalidHandle"),
        ("me.onion", "InvalidHandle"),
        ("no handle", "InvalidRequest"),
        (7, "InvalidRequest"),
    ],
)
def test_a_bad_handle_appends_nothing(server, user, handle, error):
    head = server.run(server.app.log.head)
    assert refusal(user.post(UPDATE_HANDLE, handle=handle)) == (400, error)
    assert server.run(server.app.log.head) == head


def test_of_users_who_race_for_a_handle_one_gets_it_and_the_rest_keep_theirs(server):
    users = [server.sign_up() for _ in range(4)]
    with ThreadPoolExecutor(4) as threads:
        responses = list(threads.map(lambda u: u.post(UPDATE_HANDLE, handle="prize.test"), users))

    losers = [u for u, r in zip(users, responses, strict=True) if r.status_code != 200]
    assert [refusal(r) for r in responses if r.is_error] == [(400, "HandleNotAvailable")] * 3
    assert [identity_of(server, u)["handle"] for u in losers] == [u.handle for u in losers]
    assert [log_length(server, u) for u in losers] == [1, 1, 1]


def test_a_recovery_key_from_sign_up_can_undo_the_servers_operation(server):
    key = PrivateKey.generate("p256")
    user = server.sign_up(recoveryKey=key.public_key.did_key)
    genesis = plc.parse_operation(server.http.get(f"/{user.did}/log/last").json())
    user.call(UPDATE_HANDLE, handle="regretted.test")

    recovery = plc.sign_operation(genesis.data, prev=genesis.cid, signer=key)
    assert server.http.post(f"/{user.did}", json=recovery.to_json()).status_code == 200
    assert identity_of(server, user)["didDoc"] == user.session["didDoc"]


def test_a_recovery_key_that_is_no_key_is_refused(server):
    fields = {"handle": "keyless.test", "email": "keyless@example.com", "password": "long enough"}
    response = server.post("com.atproto.server.createAccount", **fields, recoveryKey="did:key:z1")
    assert refusal(response) == (400, "InvalidRequest")
    assert "recoveryKey" in response.json()["message"]


def test_a_tombstoned_did_cannot_be_renamed(server):
    key = PrivateKey.generate()
    user = server.sign_up(recoveryKey=key.public_key.did_key)
    last = plc.parse_operation(server.http.get(f"/{user.did}/log/last").json())
    server.http.post(f"/{user.did}", json=plc.sign_tombstone(prev=last.cid, signer=key).to_json())

    assert "tombstoned" in user.post(UPDATE_HANDLE, handle="ghost.test").json()["message"]
    assert user.query("com.atproto.server.getSession")["handle"] == user.handle


def test_the_references_shared_key_signs_for_a_did_that_lists_it(start_server):
    shared, own = PrivateKey.generate(), PrivateKey.generate()
    server = start_server(PDS_PLC_ROTATION_KEY_K256_PRIVATE_KEY_HEX=shared.to_bytes().hex())
    user = server.sign_up(recoveryKey=own.public_key.did_key)
    assert shared.public_key.did_key not in server.http.get(f"/{user.did}/data").text

    change_elsewhere(server.http, user.did, own, rotationKeys=[shared.public_key.did_key])
    user.call(UPDATE_HANDLE, handle="imported.test")
    assert identity_of(server, user)["handle"] == "imported.test"
