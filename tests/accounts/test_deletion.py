"""Deletion erases, and what is stored until then gives no secret away."""

import base64

import jwt
import pytest

from projections.accounts import find_account
from schema.events.accounts import AccountDeleted
from schema.events.announcements import StatusAnnounced
from schema.events.blobs import BlobsPurged
from schema.events.identity import PlcOperationAccepted
from schema.events.invites import InviteUsed
from tests.second_factor.enrolment import add_authenticator, add_passkey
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
from tests.support.oauth import OAuthApp
from tests.support.server import ADMIN_PASSWORD, MASTER_SECRET
from tests.support.visitor import Visitor

DELETE = SERVER + "deleteAccount"
INVITE_TRAIL = ("invite_codes", "invite_uses")
OUTLIVE_THE_ACCOUNT = {
    event.NAME
    for event in (PlcOperationAccepted, InviteUsed, AccountDeleted, StatusAnnounced, BlobsPurged)
}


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
def busy(start_server, smtp_server):
    """A server on which one account has used a little of everything. Its mail is all pending."""
    smtp = smtp_server()
    smtp.refusals["RCPT"] = "451 4.3.0 Try later"
    server = start_server(
        PDS_INVITE_REQUIRED="true",
        PDS_INVITE_INTERVAL="1",
        PDS_RATE_LIMITS_ENABLED="true",
        PDS_EMAIL_SMTP_URL=f"smtp://127.0.0.1:{smtp.port}",
        PDS_EMAIL_FROM="pds@example.com",
    )
    code = server.admin.call(SERVER + "createInviteCode", useCount=5)["code"]
    user = server.sign_up(email="first-address@example.com", inviteCode=code)
    user.call(SERVER + "updateEmail", email="second-address@example.com")
    user.email = "second-address@example.com"
    confirm_email(server, user)
    app = log_in_with_app_password(server, user, "a telling name")
    renewed = succeeded(try_refresh(server, app.session))
    succeeded(try_login(server, user.email, user.password))
    user.handle = "renamed.test"
    app.call("com.atproto.identity.updateHandle", handle=user.handle)
    assert user.query(SERVER + "getAccountInviteCodes")["codes"]
    server.admin.call(ADMIN + "disableAccountInvites", account=user.did, note="a moderator's note")
    key = server.call(SERVER + "reserveSigningKey", did=user.did)["signingKey"]
    server.admin.call(ADMIN + "updateAccountSigningKey", did=user.did, signingKey=key)
    oauth = OAuthApp(server, redirect_uri="http://127.0.0.1/a-telling-app").sign_in(user.did)
    visitor = Visitor(server)
    visitor.sign_in(user)
    _, recovery_codes = add_passkey(server, visitor, "a telling passkey")
    phone, _ = add_authenticator(server, visitor)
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
    user.call(SERVER + "requestEmailUpdate", email="third-address@example.com")
    user.call(SERVER + "requestAccountDelete")
    extras = {"invite": code, "app": app, "renewed": renewed, "oauth": oauth, "phone": phone}
    return server, user, extras | {"recovery codes": recovery_codes}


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
        "OAuth access token": extras["oauth"].access_token,
        "OAuth refresh token": extras["oauth"].refresh_token,
        "authenticator's secret": extras["phone"].generator.secret,
        "authenticator's key": extras["phone"].generator.byte_secret(),
        "recovery code": extras["recovery codes"][0],
    }
    for number, session in enumerate([user.session, extras["app"].session, extras["renewed"]]):
        refresh = session["refreshJwt"]
        secrets[f"access {number}"], secrets[f"refresh {number}"] = session["accessJwt"], refresh
        secrets[f"jti {number}"] = jwt.decode(refresh, options={"verify_signature": False})["jti"]
    codes = [code for mail in mail_to(server, user.email) for code in CODE.findall(mail.text)]
    assert len(codes) == 4
    secrets |= {code: code for code in codes} | {code[:5]: code.replace("-", "") for code in codes}

    tables = dump(server)
    assert found_in(tables, secrets) == set()
    assert found_in(tables, {"email": user.email}) == {("email", "accounts"), ("email", "events")}


def test_deletion_leaves_nothing_of_the_account_but_its_did(busy):
    server, user, extras = busy
    account = server.run(find_account, server.app.database, user.did)
    [(app_password_hash,)] = server.sql("SELECT password_hash FROM app_passwords")
    [(passkey,)] = server.sql("SELECT public_key FROM passkeys")
    [(pending_mail,)] = server.sql("SELECT message FROM outbox WHERE purpose = 'moderation'")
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
        "invite note": "a moderator's note",
        "wanted email": "third-address@example.com",
        "OAuth app": "a-telling-app",
        "browser": "Firefox",
        "passkey": passkey,
        "passkey's name": "a telling passkey",
        "pending mail": pending_mail,
    }
    assert {label for label, _ in found_in(dump(server), private)} == set(private)

    proofs = {"password": user.password, "token": emailed_code(server, user.email)}
    server.call(DELETE, did=user.did, **proofs, authFactorToken=extras["phone"].next_code())
    server.settle()
    for _ in ("as it stands", "after a replay"):
        tables = dump(server)
        assert found_in(tables, private) == set()
        naming_it = {table for _, table in found_in(tables, {"did": user.did})}
        assert naming_it == {"events", "deleted_accounts", "plc_operations", *INVITE_TRAIL}
        assert {event.NAME for event in server.events(user.did)} == OUTLIVE_THE_ACCOUNT
        [frame] = backfill(server)
        assert (frame["$type"], frame["active"], frame["status"]) == ("#account", False, "deleted")
        assert server.verify() == []
        server.replay()
    files = [path for path in server.folder.rglob("*") if path.is_file()]
    assert not [path for path in files if b"private picture" in path.read_bytes()]

    assert server.http.get(f"/{user.did}/log/audit").is_success
    heir = server.sign_up(handle=user.handle, email=user.email, inviteCode=extras["invite"])
    assert heir.did != user.did


def test_a_replay_agrees_after_names_and_invites_passed_through_deleted_accounts(start_server):
    server = start_server(PDS_INVITE_REQUIRED="true")

    def code_of(owner=None):
        return server.admin.call(SERVER + "createInviteCode", useCount=3, forAccount=owner)["code"]

    def become(user, name):
        user.call("com.atproto.identity.updateHandle", handle=f"{name}.test")
        user.call(SERVER + "updateEmail", email=f"{name}@example.com")

    def rows():
        return {name: sorted(text.splitlines()) for name, text in dump(server).items()}

    first = server.sign_up("prized", inviteCode=code_of())
    become(first, "aside")
    second = server.sign_up("prized", inviteCode=code_of(first.did))
    orphaned = code_of(second.did)
    third = server.sign_up("third", inviteCode=orphaned)
    server.admin.call(ADMIN + "deleteAccount", did=second.did)
    become(third, "prized")
    become(first, "third")
    server.admin.call(ADMIN + "deleteAccount", did=third.did)
    become(first, "prized")
    server.settle()

    before = rows()
    server.replay()
    assert (rows(), server.verify()) == (before, [])
    newcomer = {"handle": "third.test", "email": "third@example.com", "password": "long enough"}
    refused = server.post(SERVER + "createAccount", **newcomer, inviteCode=orphaned)
    assert refusal(refused) == (400, "InvalidInviteCode")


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
