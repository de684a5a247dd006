from functools import partial

import pytest

from tests.support.accounts import ADMIN, SERVER, confirm_email, log_in, try_refresh
from tests.support.blobs import cid_of, download, upload
from tests.support.client import refusal
from tests.support.firehose import backfill
from tests.support.mailbox import mail_to
from tests.support.mirror import Mirror

NOBODY = "did:plc:" + "a" * 24
GET_STATUS, SET_STATUS = ADMIN + "getSubjectStatus", ADMIN + "updateSubjectStatus"
CASE = {"applied": True, "ref": "case 7"}
LIFTED = {"applied": False}


def repo_ref(did):
    return {"$type": ADMIN + "defs#repoRef", "did": did}


def test_accounts_are_looked_up_singly_or_together(server, user):
    other = server.sign_up()
    confirm_email(server, user)
    user.call(SERVER + "deactivateAccount")
    info = server.admin.query(ADMIN + "getAccountInfo", did=user.did)
    assert (info["did"], info["handle"], info["email"]) == (user.did, user.handle, user.email)
    assert info["indexedAt"] <= info["emailConfirmedAt"] <= info["deactivatedAt"]
    assert (info["invites"], info["invitesDisabled"]) == ([], False)
    infos = server.admin.query(ADMIN + "getAccountInfos", dids=[user.did, NOBODY, other.did])[
        "infos"
    ]
    assert ({each["did"] for each in infos}, info in infos) == ({user.did, other.did}, True)


def test_accounts_are_searched_by_address_prefix_or_domain(server):
    emails = ["ann@found.example", "anna@found.example", "bob@found.example", "ann@lost.example"]
    for email in emails:
        server.sign_up(email=email)

    def search(email):
        found, page = [], {"cursor": ""}
        while "cursor" in page:
            page = server.admin.query(
                ADMIN + "searchAccounts", email=email, limit=2, cursor=page["cursor"]
            )
            found += [account["email"] for account in page["accounts"]]
        return sorted(found)

    assert search(" ANN@found.example") == emails[:1]
    assert search("@found.example") == emails[:3]
    assert search("ann") == sorted(set(emails) - {"bob@found.example"})
    assert search("%") == search("_nn") == []
    assert set(emails) <= set(search(""))


def test_an_accounts_takedown_is_recorded_and_reversed(server, user):
    subject = repo_ref(user.did)
    status = partial(server.admin.query, GET_STATUS, did=user.did)
    answer = server.admin.call(
        SET_STATUS, subject=subject, takedown=CASE, deactivated={"applied": True}
    )
    assert answer == {"subject": subject, "takedown": CASE}
    assert status() == {"subject": subject, "takedown": CASE, "deactivated": {"applied": True}}
    for activation in ({"deactivated": LIFTED}, {"deactivated": LIFTED, "takedown": CASE}):
        assert server.admin.post(SET_STATUS, subject=subject, **activation).status_code == 400
    server.admin.call(SET_STATUS, subject=subject, takedown=LIFTED, deactivated=LIFTED)
    assert status() == {"subject": subject, "takedown": LIFTED, "deactivated": LIFTED}


def test_an_update_without_changes_announces_the_status_again(server, user):
    cursor = backfill(server)[-1]["seq"]
    server.admin.call(SET_STATUS, subject=repo_ref(user.did))
    [frame] = backfill(server, cursor)
    assert (frame["$type"], frame["did"], frame["active"]) == ("#account", user.did, True)


def test_a_record_that_is_taken_down_is_hidden_until_restored(server, user):
    hidden = user.create(rkey="hidden")
    user.create(rkey="shown")
    subject = {"$type": "com.atproto.repo.strongRef", "uri": hidden["uri"], "cid": hidden["cid"]}
    where = {"repo": user.did, "collection": "com.example.note"}
    cursor = backfill(server)[-1]["seq"]
    for takedown, status, listed in [(CASE, 400, 1), (LIFTED, 200, 2)]:
        server.admin.call(SET_STATUS, subject=subject, takedown=takedown)
        told = server.admin.query(GET_STATUS, uri=hidden["uri"])
        assert told == {"subject": subject, "takedown": takedown}
        assert (
            server.get("com.atproto.repo.getRecord", **where, rkey="hidden").status_code == status
        )
        assert len(server.query("com.atproto.repo.listRecords", **where)["records"]) == listed
    assert backfill(server, cursor) == []


def test_a_blob_that_is_taken_down_is_not_served_until_restored(server, user):
    blob = upload(user, b"a picture")
    user.create({"file": blob})
    subject = {"$type": ADMIN + "defs#repoBlobRef", "did": user.did, "cid": cid_of(blob)}
    for takedown, served in [(CASE, False), (LIFTED, True)]:
        server.admin.call(SET_STATUS, subject=subject, takedown=takedown)
        told = server.admin.query(GET_STATUS, did=user.did, blob=cid_of(blob))
        assert told == {"subject": subject, "takedown": takedown}
        assert download(server, user.did, blob).is_success == served


def test_a_subject_that_is_not_here_is_refused(server, user):
    cid = user.create()["cid"]
    absent = f"at://{user.did}/com.example.note/absent"
    for params in ({"did": NOBODY}, {"uri": absent}, {"did": user.did, "blob": cid}):
        assert refusal(server.admin.get(GET_STATUS, **params)) == (400, "NotFound")
    for params in ({}, {"blob": cid}, {"uri": f"at://{user.did}"}, {"uri": "nonsense"}):
        assert refusal(server.admin.get(GET_STATUS, **params)) == (400, "InvalidRequest")
    for subject, error in [
        (repo_ref(NOBODY), "NotFound"),
        ({"$type": "com.atproto.repo.strongRef", "uri": absent, "cid": cid}, "NotFound"),
        ({"$type": "com.example.other", "did": user.did}, "InvalidRequest"),
        ({"did": user.did}, "InvalidRequest"),
    ]:
        assert refusal(server.admin.post(SET_STATUS, subject=subject, takedown=CASE)) == (
            400,
            error,
        )


def test_a_new_address_starts_unconfirmed_and_lifts_the_email_factor(server, user):
    confirm_email(server, user)
    user.call(SERVER + "updateEmail", email=user.email, emailAuthFactor=True)
    update = partial(server.admin.post, ADMIN + "updateAccountEmail", account=user.handle)
    assert refusal(update(email=server.sign_up().email)) == (400, "InvalidRequest")
    assert update(email="Given@Example.com").is_success
    session = log_in(server, user).session
    assert (session["email"], session["emailConfirmed"]) == ("given@example.com", False)


def test_a_new_password_ends_the_sessions(server, user):
    update = partial(server.admin.post, ADMIN + "updateAccountPassword", did=user.did)
    assert refusal(update(password="short")) == (400, "InvalidPassword")
    assert update(password="a given password").is_success
    assert refusal(try_refresh(server, user.session)) == (400, "ExpiredToken")
    log_in(server, user, "a given password")


def test_an_administrator_may_give_a_reserved_handle(server, user):
    server.admin.call(ADMIN + "updateAccountHandle", did=user.did, handle="Support.test")
    described = server.query("com.atproto.repo.describeRepo", repo=user.did)
    assert described["didDoc"]["alsoKnownAs"] == ["at://support.test"]


def test_a_reserved_key_becomes_the_signing_key(server, user):
    relay = Mirror(server)
    relay.catch_up()
    key = server.call(SERVER + "reserveSigningKey", did=user.did)["signingKey"]
    for _ in ("once", "and retried"):
        server.admin.call(ADMIN + "updateAccountSigningKey", did=user.did, signingKey=key)
    assert server.http.get(f"/{user.did}/data").json()["verificationMethods"] == {"atproto": key}
    user.create()
    relay.catch_up()  # It checks each commit against the DID's key.
    again = server.admin.post(
        ADMIN + "updateAccountSigningKey", did=server.sign_up().did, signingKey=key
    )
    assert refusal(again) == (400, "InvalidRequest")


def test_a_moderator_writes_to_an_owner(server, user):
    letter = {"senderDid": NOBODY, "content": "Please stop."}
    server.admin.call(ADMIN + "sendEmail", recipientDid=user.did, **letter, subject="Warning")
    [mail] = mail_to(server, user.email)
    assert (mail.subject, mail.text) == ("Warning", "Please stop.")


@pytest.mark.parametrize(
    ("method", "body"),
    [
        ("deleteAccount", {"did": NOBODY}),
        ("sendEmail", {"recipientDid": NOBODY, "content": "Hello"}),
        ("updateAccountEmail", {"account": "nobody.test", "email": "nobody@example.com"}),
        ("updateAccountHandle", {"did": NOBODY, "handle": "nobody.test"}),
        ("updateAccountPassword", {"did": NOBODY, "password": "long enough"}),
        ("updateAccountSigningKey", {"did": NOBODY, "signingKey": "did:key:z"}),
        ("disableAccountInvites", {"account": NOBODY}),
    ],
)
def test_an_account_that_is_not_here_is_refused(server, method, body):
    response = server.admin.post(ADMIN + method, **body)
    assert response.status_code == 400
    assert "not found" in response.text or "does not exist" in response.text
