"""The first things that a newcomer tries, step by step."""

import re

from tests.support.accounts import SERVER, try_login
from tests.support.client import refusal, succeeded

ALICE = {
    "handle": "alice.test",
    "email": "alice@example.com",
    "password": "correcthorsebatterystaple",
}


def test_signing_up_logging_in_and_using_an_app_password(server):
    created = server.call(SERVER + "createAccount", **ALICE)
    assert re.fullmatch("did:plc:[a-z2-7]{24}", created["did"])
    assert created.keys() == {"did", "handle", "accessJwt", "refreshJwt", "didDoc"}
    assert created["didDoc"]["id"] == created["did"]
    assert created["didDoc"]["alsoKnownAs"] == ["at://alice.test"]
    assert refusal(server.post(SERVER + "createAccount", **ALICE)) == (400, "HandleNotAvailable")

    session = succeeded(try_login(server, "alice.test", ALICE["password"]))
    access, refresh = (server.with_token(session[name]) for name in ("accessJwt", "refreshJwt"))
    assert access.query(SERVER + "getSession") == {
        "did": created["did"],
        "handle": "alice.test",
        "email": "alice@example.com",
        "emailConfirmed": False,
        "emailAuthFactor": False,
        "active": True,
    }
    assert refusal(refresh.get(SERVER + "getSession")) == (400, "InvalidToken")
    renewed = refresh.call(SERVER + "refreshSession")
    assert refusal(refresh.post(SERVER + "deleteSession")) == (400, "ExpiredToken")
    server.with_token(renewed["refreshJwt"]).call(SERVER + "deleteSession")

    described = server.query(SERVER + "describeServer")
    assert (described["availableUserDomains"], described["inviteCodeRequired"]) == (
        [".test"],
        False,
    )
    resolved = server.query("com.atproto.identity.resolveHandle", handle="alice.test")
    assert resolved == {"did": created["did"]}

    password = access.call(SERVER + "createAppPassword", name="cli-tool")["password"]
    [listed] = access.query(SERVER + "listAppPasswords")["passwords"]
    assert listed["name"] == "cli-tool"
    succeeded(try_login(server, "alice.test", password))
    access.call(SERVER + "revokeAppPassword", name="cli-tool")
    access.call(SERVER + "revokeAppPassword", name="cli-tool")
    assert refusal(try_login(server, "alice.test", password)) == (401, "AuthenticationRequired")


def test_signing_up_with_an_invite(start_server):
    server = start_server(PDS_INVITE_REQUIRED="true")
    code = server.admin.call(SERVER + "createInviteCode", useCount=1)["code"]
    assert re.fullmatch("pds-[a-z2-7]{5}-[a-z2-7]{5}", code)
    server.call(SERVER + "createAccount", **ALICE, inviteCode=code)

    bob = ALICE | {"handle": "bob.test", "email": "bob@example.com"}
    reused = server.post(SERVER + "createAccount", **bob, inviteCode=code)
    omitted = server.post(SERVER + "createAccount", **bob)
    assert refusal(reused) == refusal(omitted) == (400, "InvalidInviteCode")
    assert reused.json()["message"] != omitted.json()["message"]

    server.restart(PDS_INVITE_REQUIRED="false")
    server.call(SERVER + "createAccount", **bob, inviteCode=code)
