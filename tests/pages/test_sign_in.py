import pytest

from pds.pages.links import sign_in_url, sign_up_url
from tests.support.server import PASSWORD
from tests.support.visitor import Visitor

WRONG = "That handle, email or password is not right."


def signed_in_as(visitor):
    page = visitor.open("/account")
    return page.form("Sign out").fields["account"] if page.path == "/account" else None


@pytest.mark.parametrize("typed", [" @{0.handle} ", "{0.email}", "{0.did}"])
def test_an_account_is_found_however_it_is_named(server, user, typed):
    identifier = typed.format(user)
    identifier = identifier if "did:" in identifier else identifier.upper()
    page = (
        Visitor(server).open("/account").press("Sign in", identifier=identifier, password=PASSWORD)
    )
    assert page.path == "/account"
    assert user.did in page.text


def test_a_handle_needs_no_ending(server, user):
    name = user.handle.removesuffix(".test")
    page = Visitor(server).open("/account").press("Sign in", identifier=name, password=PASSWORD)
    assert user.did in page.text


def test_wrong_credentials_all_get_one_answer(server, user):
    app_password = user.call("com.atproto.server.createAppPassword", name="tool")["password"]
    visitor = Visitor(server)
    form = visitor.open("/account/sign-in")
    for identifier, password in [
        (user.handle, "not the password"),
        (user.handle, app_password),
        ("nobody.test", PASSWORD),
        ("", ""),
    ]:
        page = form.press("Sign in", identifier=identifier, password=password)
        assert (page.status, WRONG in page.text) == (400, True)
        assert page.form("Sign in").fields["identifier"] == identifier
        assert page.form("Sign in").fields["password"] == ""
    assert signed_in_as(visitor) is None


def test_sign_in_returns_to_the_page_that_was_asked_for(server, user):
    assert Visitor(server).sign_in(user, "/account/security").path == "/account/security"


def test_sign_in_never_returns_to_another_site(server, user):
    form = Visitor(server).open("/account/sign-in")
    page = form.press("Sign in", identifier=user.handle, password=PASSWORD, next="//example.com")
    assert page.path == "/account"


def test_the_return_address_survives_a_detour_and_can_be_declined(server):
    back = "/oauth/authorize?request_uri=a%26b"
    page = Visitor(server).open(sign_in_url(back)).follow("Create an account")
    assert (page.path, page.links["Cancel"]) == (sign_up_url(back), back + "&cancel=1")
    page = page.follow("Sign in").follow("Forgot your password?").follow("I already have a code")
    assert page.form("Set password").fields["next"] == back


def test_a_hint_fills_in_the_handle(server, user):
    for hint in (user.handle, user.did):
        page = Visitor(server).open(sign_in_url(login_hint=hint))
        assert page.form("Sign in").fields["identifier"] == user.handle
    assert Visitor(server).open(sign_in_url(login_hint="did:\0")).status == 200


def test_signing_out_ends_the_session_and_not_only_the_cookie(server, user):
    visitor, thief = Visitor(server), Visitor(server)
    page = visitor.sign_in(user)
    thief.http.cookies.update(visitor.http.cookies)
    assert signed_in_as(thief) == user.did
    assert "You are signed out" in page.press("Sign out").text
    assert signed_in_as(visitor) is signed_in_as(thief) is None


def test_a_browser_holds_several_accounts(server):
    first, second = server.sign_up(), server.sign_up()
    visitor = Visitor(server)
    stale = visitor.sign_in(first)
    page = visitor.sign_in(second)
    assert signed_in_as(visitor) == second.did
    page.press(f"Switch: {first.handle}").press(f"Switch: {second.handle}")
    stale.press("Sign out")  # A form acts on the account that it was shown for.
    assert signed_in_as(visitor) == second.did
    assert first.handle not in visitor.open("/account").text


def test_a_sixth_account_takes_the_place_of_the_oldest(server):
    users, visitor = [server.sign_up() for _ in range(6)], Visitor(server)
    for each in [*users, users[-1]]:
        visitor.sign_in(each)
    held = server.sql(
        "SELECT did FROM browser_sessions WHERE did = ANY($1::text[])", [u.did for u in users]
    )
    assert sorted(did for (did,) in held) == sorted(each.did for each in users[1:])


def test_a_session_survives_restart_and_replay_and_ends_after_thirty_days(server, user):
    visitor = Visitor(server)
    visitor.sign_in(user)
    server.restart()
    server.replay()
    server.clock.advance(days=29)
    assert signed_in_as(visitor) == user.did
    server.clock.advance(days=2)
    assert signed_in_as(visitor) is None


def test_a_takedown_ends_sessions_and_refuses_new_ones(server, user):
    visitor = Visitor(server)
    visitor.sign_in(user)
    server.admin.call(
        "com.atproto.admin.updateSubjectStatus",
        subject={"$type": "com.atproto.admin.defs#repoRef", "did": user.did},
        takedown={"applied": True},
    )
    assert signed_in_as(visitor) is None
    page = visitor.sign_in(user)
    assert (page.status, "taken down" in page.text) == (403, True)


def test_signing_up_signs_in(server):
    form = Visitor(server).open("/").follow("Create an account")
    page = form.press(
        "Create account", handle=" @Newcomer", email="New@Example.com ", password=PASSWORD
    )
    assert (page.path, "@newcomer.test" in page.text) == ("/account", True)
    server.call("com.atproto.server.createSession", identifier="new@example.com", password=PASSWORD)
