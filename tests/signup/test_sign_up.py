from functools import partial

import pytest

from tests.support.accounts import SERVER, race, set_status
from tests.support.client import refusal
from tests.support.firehose import backfill

CREATE = SERVER + "createAccount"
NEWCOMER = {"handle": "newcomer.test", "email": "newcomer@example.com", "password": "long enough"}


def log_length(server):
    return server.sql("SELECT count(*) FROM events")[0][0]


def test_a_new_account_is_announced_in_the_order_that_relays_expect(server, user):
    frames = [f for f in backfill(server) if user.did in (f.get("did"), f.get("repo"))]
    assert [frame["$type"] for frame in frames] == ["#identity", "#account", "#commit", "#sync"]


def test_handle_and_email_are_stored_in_lower_case(server):
    user = server.sign_up(handle=" Mixed.TEST ", email=" Mixed@Example.COM ")
    session = user.query(SERVER + "getSession")
    assert (session["handle"], session["email"]) == ("mixed.test", "mixed@example.com")


@pytest.mark.parametrize(
    ("changes", "error"),
    [
        ({"handle": "ab.test"}, "InvalidHandle"),
        ({"handle": "admin.test"}, "HandleNotAvailable"),
        ({"handle": "alice.example.com"}, "UnsupportedDomain"),
        ({"handle": None}, "InvalidRequest"),
        ({"email": None}, "InvalidRequest"),
        ({"email": "no address"}, "InvalidRequest"),
        ({"password": None}, "InvalidPassword"),
        ({"password": "7 chars"}, "InvalidPassword"),
        ({"password": "x" * 257}, "InvalidPassword"),
        ({"recoveryKey": "did:key:nonsense"}, "InvalidRequest"),
        ({"plcOp": {"type": "plc_operation"}}, "InvalidRequest"),
    ],
)
def test_a_refused_sign_up_leaves_nothing(server, changes, error):
    before = log_length(server)
    assert refusal(server.post(CREATE, **NEWCOMER | changes)) == (400, error)
    assert log_length(server) == before


def test_an_account_keeps_its_names_while_it_is_taken_down(server, user):
    set_status(server, user.did, takedown=True)
    handle = server.post(CREATE, **NEWCOMER | {"handle": user.handle.upper()})
    email = server.post(CREATE, **NEWCOMER | {"email": user.email.upper()})
    assert (handle.status_code, email.status_code) == (400, 400)
    assert handle.json() == {
        "error": "HandleNotAvailable",
        "message": f"Handle already taken: {user.handle}",
    }
    assert email.json() == {
        "error": "InvalidRequest",
        "message": f"Email already taken: {user.email}",
    }


@pytest.mark.parametrize(
    ("contested", "error"),
    [
        ({"handle": "raced.test"}, "HandleNotAvailable"),
        ({"email": "r@example.com"}, "InvalidRequest"),
    ],
)
def test_of_racers_for_one_name_one_wins(server, contested, error):
    def attempt(number):
        name = f"{next(iter(contested))}{number}"
        own = {"handle": f"{name}.test", "email": f"{name}@example.com"}
        return server.post(CREATE, **NEWCOMER | own | contested)

    responses = race(*(partial(attempt, number) for number in range(6)))
    assert [refusal(r) for r in responses if not r.is_success] == [(400, error)] * 5


def test_a_public_server_describes_itself_and_wants_invites(start_server):
    server = start_server(
        PDS_HOSTNAME="pds.example.com",
        PDS_LOCAL_PLC="true",
        PDS_CONTACT_EMAIL_ADDRESS="help@example.com",
        PDS_PRIVACY_POLICY_URL="https://example.com/privacy",
        PDS_BLOB_UPLOAD_LIMIT="1000",
    )
    response = server.get(SERVER + "describeServer")
    assert response.json() == {
        "did": "did:web:pds.example.com",
        "availableUserDomains": [".pds.example.com"],
        "inviteCodeRequired": True,
        "blobUploadLimit": 1000,
        "links": {"privacyPolicy": "https://example.com/privacy"},
        "contact": {"email": "help@example.com"},
    }
    assert response.headers["ratelimit-policy"] == "3000;w=300"
