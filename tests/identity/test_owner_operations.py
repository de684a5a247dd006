"""The methods by which an owner has operations signed and published."""

import pytest

from pds.protocol import plc
from pds.protocol.keys import PrivateKey
from tests.identity.owner import change_elsewhere
from tests.support.client import refusal
from tests.support.firehose import backfill
from tests.support.mailbox import emailed_code

RECOMMENDED = "com.atproto.identity.getRecommendedDidCredentials"
REQUEST = "com.atproto.identity.requestPlcOperationSignature"
SIGN = "com.atproto.identity.signPlcOperation"
SUBMIT = "com.atproto.identity.submitPlcOperation"
KEY = PrivateKey.generate()
DID_KEY = KEY.public_key.did_key
ELSEWHERE = {"atproto_pds": {"type": "AtprotoPersonalDataServer", "endpoint": "https://a.example"}}


def code_for(server, user):
    user.call(REQUEST)
    return emailed_code(server, user.email)


def data_of(server, user):
    return server.http.get(f"/{user.did}/data").json()


def test_the_recommended_credentials_are_what_a_new_did_says(server, user):
    assert {"did": user.did, **user.query(RECOMMENDED)} == data_of(server, user)


def test_an_owner_adds_a_rotation_key_of_their_own(server, user):
    before = data_of(server, user)
    keys = [DID_KEY, *before["rotationKeys"]]
    signed = user.call(SIGN, token=code_for(server, user).lower(), rotationKeys=keys)
    assert data_of(server, user) == before

    cursor = backfill(server)[-1]["seq"]
    user.call(SUBMIT, **signed)
    assert data_of(server, user) == before | {"rotationKeys": keys}
    assert [frame["$type"] for frame in backfill(server, cursor)] == ["#identity"]

    user.call(SUBMIT, **signed)
    assert len(server.http.get(f"/{user.did}/log").json()) == 2


def test_an_operation_for_leaving_is_signed_but_not_submitted_here(server, user):
    signed = user.call(SIGN, token=code_for(server, user), services=ELSEWHERE)
    assert refusal(user.post(SUBMIT, **signed)) == (400, "InvalidRequest")
    assert user.query("com.atproto.server.checkAccountStatus")["validDid"]

    assert server.http.post(f"/{user.did}", json=signed["operation"]).status_code == 200
    assert not user.query("com.atproto.server.checkAccountStatus")["validDid"]


def test_signing_needs_the_mailed_code_and_spends_it(server, user):
    assert refusal(user.post(SIGN, alsoKnownAs=[])) == (400, "InvalidRequest")
    code = code_for(server, user)
    assert refusal(user.post(SIGN, token="AAAAA-AAAAA")) == (400, "InvalidToken")
    assert refusal(server.sign_up().post(SIGN, token=code)) == (400, "InvalidToken")
    assert user.call(SIGN, token=code)["operation"]["type"] == "plc_operation"
    assert refusal(user.post(SIGN, token=code)) == (400, "InvalidToken")


@pytest.mark.parametrize(
    "changes",
    [
        {"rotationKeys": []},
        {"rotationKeys": [DID_KEY] * 6},
        {"rotationKeys": ["did:key:z1"]},
        {"verificationMethods": {"atproto": 1.5}},
        {"services": {"atproto_pds": {"endpoint": "https://a.example"}}},
        {"alsoKnownAs": ["x" * 5000]},
    ],
)
def test_an_operation_that_would_harm_or_be_refused_is_not_signed(server, user, changes):
    code = code_for(server, user)
    assert refusal(user.post(SIGN, token=code, **changes)) == (400, "InvalidRequest")
    assert user.post(SIGN, token=code).status_code == 200


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rotationKeys": [DID_KEY]}, "Rotation keys do not include server's rotation key"),
        ({"services": {}}, "Incorrect type on atproto_pds service"),
        ({"services": ELSEWHERE}, "Incorrect endpoint on atproto_pds service"),
        ({"verificationMethods": {"atproto": DID_KEY}}, "Incorrect signing key"),
        ({"alsoKnownAs": ["at://other.test"]}, "Incorrect handle in alsoKnownAs"),
    ],
)
def test_an_operation_that_would_break_the_account_is_not_submitted(server, changes, message):
    user = server.sign_up(recoveryKey=DID_KEY)
    last = plc.parse_operation(server.http.get(f"/{user.did}/log/last").json())
    data = plc.parse_data(last.data.to_json() | changes)
    operation = plc.sign_operation(data, prev=last.cid, signer=KEY)
    response = user.post(SUBMIT, operation=operation.to_json())
    assert (response.status_code, response.json()["message"]) == (400, message)


def test_a_misshapen_or_outdated_operation_is_refused(server):
    user = server.sign_up(recoveryKey=DID_KEY)
    signed = user.call(SIGN, token=code_for(server, user))
    change_elsewhere(server.http, user.did, KEY, alsoKnownAs=[])
    tombstone = plc.sign_tombstone(prev=signed["operation"]["prev"], signer=KEY).to_json()

    for operation in signed["operation"], tombstone, {}, "text":
        assert refusal(user.post(SUBMIT, operation=operation)) == (400, "InvalidRequest")


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"rotationKeys": [DID_KEY]}, "rotation keys"),
        ({"services": ELSEWHERE}, "as its PDS"),
        ({"verificationMethods": {"atproto": DID_KEY}}, "signing key"),
    ],
)
def test_activation_says_what_the_did_lacks(server, changes, complaint):
    user = server.sign_up(recoveryKey=DID_KEY)
    change_elsewhere(server.http, user.did, KEY, **changes)
    response = user.post("com.atproto.server.activateAccount")
    assert refusal(response) == (400, "InvalidRequest")
    assert complaint in response.json()["message"]


def test_an_app_password_cannot_have_an_operation_signed(server, user):
    made = user.call("com.atproto.server.createAppPassword", name="app", privileged=True)
    login = {"identifier": user.did, "password": made["password"]}
    app = server.with_token(server.call("com.atproto.server.createSession", **login)["accessJwt"])
    assert refusal(app.post(REQUEST)) == (400, "InvalidToken")
    assert refusal(app.post(SIGN, token=code_for(server, user))) == (400, "InvalidToken")
