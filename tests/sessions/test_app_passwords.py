import re

import jwt
import pytest

from tests.support.accounts import SERVER, log_in, log_in_with_app_password, try_login, try_refresh
from tests.support.client import refusal, succeeded

CREATE = SERVER + "createAppPassword"


def scope_of(session):
    return jwt.decode(session["accessJwt"], options={"verify_signature": False})["scope"]


def test_the_password_is_shown_once_and_the_list_holds_the_rest(user):
    first = user.call(CREATE, name="Zoë's phone 📱")
    second = user.call(CREATE, name=" x ", privileged=True)
    assert re.fullmatch(r"[a-km-np-z2-9]{4}(-[a-km-np-z2-9]{4}){3}", first.pop("password"))
    del second["password"]
    assert (first["privileged"], second["privileged"], second["name"]) == (False, True, "x")
    assert user.query(SERVER + "listAppPasswords") == {"passwords": [second, first]}


def test_a_name_is_used_once_in_an_account(server, user):
    user.call(CREATE, name="bot")
    assert refusal(user.post(CREATE, name="bot")) == (400, "AppPasswordNameExists")
    server.sign_up().call(CREATE, name="bot")


@pytest.mark.parametrize("name", ["", "  ", "x" * 501, "nul\0", 5])
def test_a_bad_name_is_refused(user, name):
    assert refusal(user.post(CREATE, name=name)) == (400, "InvalidRequest")


def test_it_logs_in_as_pasted_but_only_to_its_own_account(server, user):
    password = user.call(CREATE, name="bot")["password"]
    succeeded(try_login(server, user.handle, f" {password.upper()}\n"))
    succeeded(try_login(server, user.handle, password.replace("-", "\u2011") + "\u200b"))
    assert try_login(server, server.sign_up().handle, password).status_code == 401


def test_a_main_password_of_the_same_shape_still_has_full_access(server):
    user = server.sign_up(password="abcd-efgh-ijkm-npqr")
    user.call(CREATE, name="bot")
    assert scope_of(log_in(server, user).session) == "com.atproto.access"


@pytest.mark.parametrize(
    ("privileged", "scope"),
    [(False, "com.atproto.appPass"), (True, "com.atproto.appPassPrivileged")],
)
def test_a_narrow_session_stays_narrow(server, user, privileged, scope):
    session = log_in_with_app_password(server, user, privileged=privileged).session
    for _ in range(3):
        assert scope_of(session) == scope
        narrow = server.with_token(session["accessJwt"])
        assert refusal(narrow.post(CREATE, name="wider")) == (400, "InvalidToken")
        session = succeeded(try_refresh(server, session))


@pytest.mark.parametrize("lxm", ["chat.bsky.convo.listConvos", "com.atproto.server.createAccount"])
def test_only_a_privileged_one_reaches_chat_and_migration(server, user, lxm):
    asked = {"aud": "did:web:service.test", "lxm": lxm}
    plain = log_in_with_app_password(server, user, "plain")
    privileged = log_in_with_app_password(server, user, "privileged", privileged=True)
    assert plain.get(SERVER + "getServiceAuth", **asked).status_code == 400
    assert privileged.query(SERVER + "getServiceAuth", **asked)["token"]


def test_revoking_ends_its_sessions_and_no_others(server, user):
    revoked = log_in_with_app_password(server, user, "revoked")
    kept = log_in_with_app_password(server, user, "kept")
    user.call(SERVER + "revokeAppPassword", name="revoked")
    user.call(CREATE, name="revoked", privileged=True)  # The name alone revives nothing.
    assert refusal(revoked.get(SERVER + "getSession")) == (400, "ExpiredToken")
    assert refusal(try_refresh(server, revoked.session)) == (400, "ExpiredToken")
    assert try_login(server, user.did, revoked.password).status_code == 401
    for session in (kept.session, user.session):
        succeeded(try_refresh(server, session))


def test_the_log_says_which_app_password_wrote_a_record(server, user):
    log_in_with_app_password(server, user, "bot").create()
    actor = server.events(user.did)[-1].actor
    assert (actor.kind, actor.name) == ("app_password", "bot")
