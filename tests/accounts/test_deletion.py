"""Deletion erases, and what is stored until then gives no secret away."""

import base64

import jwt
import pytest

from projections.accounts import find_account
from tests.support.accounts import (
    ADMIN,
    SERVER,
    confirm_email,
    log_in_with_app_password,
    set_status,
    try_login,
    try_refresh,
)
from tests.support.blobs import upload
from tests.support.client import refusal, succeeded
from tests.support.firehose import backfill
from tests.support.mailbox import CODE, emailed_code, mail_to
from tests.support.server import ADMIN_PASSWORD, MASTER_SECRET

DELETE = SERVER + "deleteAccount"


def dump(server):
    """Every row of every table as text, in which bytes appear in hex."""
    tables = server.sql("SELECT tablename::text FROM pg_tables WHERE schemaname = 'public'")
    return {
        name: "\n".join(row for (row,) in server.sql(f"SELECT t::text FROM {name} t"))
        for (name,) in tables
    }


def found_in(tables, values):
    def forms(value):
        raw = value if isinstance(value, bytes) else value.encode()
        texts = [raw.hex(), base64.b64encode(raw).decode().rstrip("=")]
        texts += [value] if isinstance(value, str) else []
        return texts + [text.encode().hex() for text in texts]

    return {
        (label, table)
        for label, value in values.items()
        for table, text in tables.items()
        if any(form in text for form in forms(value))
    }


@pytest.fixture
def busy(start_server):
    """A server on which one account has used a little of everything."""
    server = start_server(PDS_INVITE_REQUIRED="true", PDS_RATE_LIMITS_ENABLED="true")
    code = server.admin.call(SERVER + "createInviteCode", useCount=5)["code"]
    user = server.sign_up(email="first-address@example.com", inviteCode=code)
    user.call(SERVER + "updateEmail", email="second-address@example.com")
    user.email = "second-address@example.com"
    confirm_email(server, user)
    app = log_in_with_app_password(server, user, "a telling name")
    renewed = succeeded(try_refresh(server, app.session))
    succeeded(try_login(server, user.email, user.password))
    blob = upload(user, b"the bytes of a private picture")
    kept = user.create({"text": "words that were kept", "file": blob})
    user.create({"text": "words that were deleted"}, rkey="gone")
    user.call(
        "com.atproto.repo.deleteRecord", repo=user.did, collection="com.example.note", rkey="gone"
    )
    preference = {"$type": "app.bsky.actor.defs#interestsPref", "tags": ["a private interest"]}
    user.call("app.bsky.actor.putPreferences", preferences=[preference])
    subject = {"$type": "com.atproto.repo.strongRef", "uri": kept["uri"], "cid": kept["cid"]}
    takedown = {"applied": True, "ref": "a moderator's case"}
    server.admin.call(ADMIN + "updateSubjectStatus", subject=subject, takedown=takedown)
    server.admin.call(ADMIN + "sendEmail", recipientDid=user.did, content="a moderator's letter")
    server.call(SERVER + "requestPasswordReset", email=user.email)
    user.call(SERVER + "requestAccountDelete")
    return server, user, {"invite": code, "app": app, "renewed": renewed}


def test_a_dump_holds_no_usable_password_token_or_key(busy):
    server, user, extras = busy
    account = server.run(find_account, server.app.database, user.did)
    secrets = {
        "password": user.password,
        "app password": extras["app"].password,
        "invite code": extras["invite"],
        "admin password": ADMIN_PASSWORD,
        "master secret": MASTER_SECRET,
        "token secret": server.app.keyring.derive("session tokens"),
        "signing key": server.app.keyring.open(account.signing_key, user.did),
        "rotation key": server.app.keyring.open(account.rotation_key, user.did),
    }
    for number, session in enumerate([user.session, extras["app"].session, extras["renewed"]]):
        refresh = session["refreshJwt"]
        secrets[f"access {number}"], secrets[f"refresh {number}"] = session["accessJwt"], refresh
        secrets[f"jti {number}"] = jwt.decode(refresh, options={"verify_signature": False})["jti"]
    codes = [code for mail in mail_to(server, user.email) for code in CODE.findall(mail.text)]
    assert len(codes) == 3
    secrets |= {code: code for code in codes} | {code[:5]: code.replace("-", "") for code in codes}

    tables = dump(server)
    assert found_in(tables, secrets) == set()
    assert found_in(tables, {"email": user.email}) == {("email", "accounts"), ("email", "events")}


def test_deletion_leaves_nothing_of_the_account_but_its_did(busy):
    server, user, extras = busy
    account = server.run(find_account, server.app.database, user.did)
    [(app_password_hash,)] = server.sql("SELECT password_hash FROM app_passwords")
    private = {
        "old email": "first-address@example.com",
        "email": user.email,
        "hash": account.password_hash,
        "app password's hash": app_password_hash,
        "app password's name": "a telling name",
        "signing key": account.signing_key,
        "rotation key": account.rotation_key,
        "record": "words that were kept",
        "deleted record": "words that were deleted",
        "preference": "a private interest",
        "takedown": "a moderator's case",
    }
    assert {label for label, _ in found_in(dump(server), private)} == set(private)

    server.call(
        DELETE, did=user.did, password=user.password, token=emailed_code(server, user.email)
    )
    server.settle()
    for _ in ("as it stands", "after a replay"):
        tables = dump(server)
        assert found_in(tables, private) == set()
        naming_it = {table for _, table in found_in(tables, {"did": user.did})}
        assert naming_it <= {"events", "deleted_accounts", "invite_uses", "plc_operations"}
        [frame] = backfill(server)
        assert (frame["$type"], frame["active"], frame["status"]) == ("#account", False, "deleted")
        assert server.verify() == []
        server.replay()
    files = [path for path in server.folder.rglob("*") if path.is_file()]
    assert not [path for path in files if b"private picture" in path.read_bytes()]

    assert server.http.get(f"/{user.did}/log/audit").is_success
    heir = server.sign_up(handle=user.handle, email=user.email, inviteCode=extras["invite"])
    assert heir.did != user.did


def test_deletion_takes_the_main_password_and_the_emailed_code(server, user):
    app_password = log_in_with_app_password(server, user).password
    user.call(SERVER + "requestAccountDelete")
    proofs = {"did": user.did, "password": user.password, "token": emailed_code(server, user.email)}
    for wrong, refused in [
        ({"password": "a guess"}, (401, "AuthenticationRequired")),
        ({"password": app_password}, (401, "AuthenticationRequired")),
        ({"password": None}, (400, "InvalidRequest")),
        ({"token": "AAAAA-AAAAA"}, (400, "InvalidToken")),
        ({"did": server.sign_up().did}, (400, "InvalidToken")),
    ]:
        assert refusal(user.post(DELETE, **proofs | wrong)) == refused
    set_status(server, user.did, takedown=True)
    user.call(DELETE, **proofs)
    assert refusal(server.post(DELETE, **proofs)) == (401, "AuthenticationRequired")
    assert refusal(try_refresh(server, user.session)) == (400, "InvalidToken")
