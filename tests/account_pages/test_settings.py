import io
import json
import re
import zipfile

import pytest

from pds.protocol.car import read_car
from tests.support.client import refusal
from tests.support.mailbox import emailed_code
from tests.support.visitor import Visitor

GET_SESSION = "com.atproto.server.getSession"


def test_a_handle_is_changed_or_the_reason_is_shown(server, user, visitor):
    form = visitor.open("/account").follow("Change handle")
    taken = form.press("Change handle", handle=server.sign_up().handle)
    assert (taken.status, "Handle already taken" in taken.text) == (400, True)
    page = form.press("Change handle", handle=" @Renamed ")
    assert "Your handle is now @renamed.test." in page.text
    assert user.query(GET_SESSION)["handle"] == "renamed.test"
    assert "Your handle is now" not in visitor.open("/account").text


def test_a_confirmed_email_changes_only_with_a_code_sent_to_it(server, user, visitor):
    page = visitor.open("/account/email").press("Change email", email="First@Example.com")
    page = page.follow("Confirm it").press("Send the code")
    page = page.press("Confirm", code=emailed_code(server, "first@example.com"))
    assert "first@example.com Confirmed" in page.text

    form = page.follow("Change email")
    assert form.press("Change email", email="second@example.com").status == 400
    form.press("Send the code")
    code = emailed_code(server, "first@example.com")
    form.press("Change email", email="second@example.com", code=code)
    assert user.query(GET_SESSION)["email"] == "second@example.com"


def test_changing_the_password_takes_the_old_one_and_ends_every_session(user, visitor):
    form = visitor.open("/.well-known/change-password")
    page = form.press("Change password", current="a guess", password="a new password")
    assert "That is not your current password." in page.text
    page = form.press("Change password", current=user.password, password="a new password")
    assert not user.get(GET_SESSION).is_success
    assert page.press("Sign in", password="a new password").path == "/account"


def test_lasting_changes_need_a_recent_sign_in(server, user, visitor):
    token = visitor.open("/account").form("Sign out").fields
    server.clock.advance(minutes=21)
    pages = "handle email password app-password delete security/passkey security/authenticator"
    forms = """data/deactivate data/activate email/send-code delete/send-code
        security/recovery-codes security/passkey/remove security/authenticator/remove"""
    for path in pages.split():
        assert "Sign in again" in visitor.open(f"/account/{path}").text, path
    for path in pages.split() + forms.split():
        assert "Sign in again" in visitor.post(f"/account/{path}", token).text, path
    assert visitor.open("/account/access").path == "/account/access"
    again = visitor.open("/account/app-password").press("Sign in", password=user.password)
    assert again.path == "/account/app-password"


@pytest.mark.parametrize("name", ["My <b>tool</b>", "two\nlines 100%25"])
def test_an_app_password_is_shown_once_and_can_be_revoked(server, user, visitor, name):
    form = visitor.open("/account/access").follow("New app password")
    shown = form.press("Create app password", name=name, privileged="on")
    password = re.search(r"\b\w{4}(-\w{4}){3}\b", shown.text)[0]
    login = {"identifier": user.handle, "password": password}
    tool = server.with_token(server.call("com.atproto.server.createSession", **login)["accessJwt"])
    page, label = shown.follow("Done"), " ".join(name.split())
    assert password not in page.text
    assert f"App password “{label}”" in page.text
    assert "can use direct messages" in page.text
    page.press(f"Revoke: {label}")
    assert not tool.get(GET_SESSION).is_success
    assert not server.post("com.atproto.server.createSession", **login).is_success


def test_one_session_or_browser_can_be_signed_out(server, user, visitor):
    phone = Visitor(server, "Mozilla/5.0 (iPhone) Safari/604.1")
    phone.sign_in(user)
    page = visitor.open("/account/access").press("Sign out: Safari on iPhone")
    assert phone.open("/account").path == "/account/sign-in"
    assert user.get(GET_SESSION).is_success
    assert "Main password" not in page.press("Sign out: Main password").text
    assert not user.get(GET_SESSION).is_success


def test_the_sessions_of_another_account_are_out_of_reach(server, visitor):
    other, browser = server.sign_up(), Visitor(server)
    browser.sign_in(other)
    form = visitor.open("/account").form("Sign out").fields
    for event in server.events(other.did):
        if session_id := getattr(event, "session_id", None):
            visitor.post("/account/access/end-browser", form | {"id": session_id})
            visitor.post("/account/access/end-session", form | {"id": session_id})
    assert other.get(GET_SESSION).is_success
    assert browser.open("/account").path == "/account"


def test_the_downloads_hold_everything_even_while_deactivated(server, user, visitor):
    content = bytes(range(256)) * 3000
    upload = user.request(
        "POST", "com.atproto.repo.uploadBlob", content=content, headers={"content-type": "a/b"}
    )
    blob = upload.json()["blob"]
    user.create({"file": blob})
    preferences = [{"$type": "app.bsky.actor.defs#adultContentPref", "enabled": False}]
    user.call("app.bsky.actor.putPreferences", preferences=preferences)
    expected = read_car(server.get("com.atproto.sync.getRepo", did=user.did).content)

    page = visitor.open("/account/data").press("Deactivate")
    assert read_car(page.press("Repository only (.car)").response.content) == expected
    download = page.press("Full archive (.zip)").response
    assert download.headers["content-disposition"] == f'attachment; filename="{user.handle}.zip"'
    archive = zipfile.ZipFile(io.BytesIO(download.content))
    assert read_car(archive.read("repo.car")) == expected
    assert archive.read(f"blobs/{blob['ref']['$link']}") == content
    assert json.loads(archive.read("preferences.json")) == {"preferences": preferences}
    assert len(archive.namelist()) == 3


def test_the_archive_names_a_blob_that_it_cannot_include(server, user, visitor):
    upload = user.request(
        "POST", "com.atproto.repo.uploadBlob", content=b"bad", headers={"content-type": "a/b"}
    )
    blob = upload.json()["blob"]
    user.create({"file": blob})
    cid = blob["ref"]["$link"]
    server.admin.call(
        "com.atproto.admin.updateSubjectStatus",
        subject={"$type": "com.atproto.admin.defs#repoBlobRef", "did": user.did, "cid": cid},
        takedown={"applied": True},
    )
    download = visitor.open("/account/data").press("Full archive (.zip)").response
    archive = zipfile.ZipFile(io.BytesIO(download.content))
    assert archive.namelist() == ["preferences.json", "repo.car", "missing-blobs.txt"]
    assert archive.read("missing-blobs.txt").decode().split() == [cid]


def test_an_account_is_deactivated_and_comes_back(server, user, visitor):
    visitor.open("/account/data").press("Deactivate")
    assert refusal(server.get("com.atproto.sync.getRepo", did=user.did)) == (400, "RepoDeactivated")
    Visitor(server).sign_in(user).follow("Reactivate it").press("Reactivate")
    assert user.query(GET_SESSION)["active"]


def test_deleting_takes_the_password_and_an_emailed_code(server, user, visitor):
    form = visitor.open("/account/data").follow("Delete account…").press("Send the code")
    code = emailed_code(server, user.email)
    assert form.press("Delete for good", code=code, password="a guess").status == 400
    assert form.press("Delete for good", code="AAAAA-AAAAA", password=user.password).status == 400
    page = form.press("Delete for good", code=code, password=user.password)
    assert f"@{user.handle} is deleted." in page.text
    assert refusal(server.get("com.atproto.sync.getRepo", did=user.did)) == (400, "RepoNotFound")
    assert "Firefox" not in repr(server.events(user.did))
