"""What holds for every page and every form."""

import re

import pytest

from eventstore.errors import DatabaseUnavailable
from tests.support.mailbox import emailed_code
from tests.support.server import PASSWORD
from tests.support.visitor import Visitor

ENTRY_PAGES = {
    "/account/sign-in",
    "/account/sign-up",
    "/account/reset-password",
    "/account/new-password",
}
FIELDS = """
    identifier password current handle domain email invite code ticket challenge credential
    name id to next
"""


def paths(server, method):
    rules = server.app.site.url_map.iter_rules()
    found = {r.rule for r in rules if method in r.methods and r.rule.startswith("/account")}
    return sorted(path for path in found if "<" not in path)


def token_of(visitor):
    return visitor.open("/account/sign-in").form("Sign in").fields["csrf"]


def test_every_page_is_confined_and_loads_nothing_from_elsewhere(server, visitor):
    for path in ["/", *paths(server, "GET")]:
        response = visitor.open(path).response
        assert response.status_code == 200, path
        policy = response.headers["content-security-policy"]
        for directive in ("default-src 'none'", "frame-ancestors 'none'", "form-action 'self'"):
            assert directive in policy.split("; ")
        assert "unsafe" not in policy
        assert response.headers["x-frame-options"] == "DENY"
        assert response.headers["cache-control"] == "no-store"
        assert "access-control-allow-origin" not in response.headers
        for source in re.findall(r'(?:src|<link [^>]*href)="([^"]*)', response.text):
            assert source.startswith(("/account/assets/", "data:image/")), path


def test_every_account_page_and_form_needs_a_session(server):
    stranger = Visitor(server)
    data = {"csrf": token_of(stranger)}
    for path in set(paths(server, "GET")) - ENTRY_PAGES:
        assert stranger.open(path).path.startswith("/account/sign-in"), path
    for path in set(paths(server, "POST")) - ENTRY_PAGES:
        assert stranger.post(path, data).path.startswith("/account/sign-in"), path


def test_a_form_cannot_name_an_account_that_the_browser_does_not_hold(server, visitor):
    other = server.sign_up()
    page = visitor.open("/account/data").press("Deactivate", account=other.did)
    assert page.path.startswith("/account/sign-in")
    assert other.query("com.atproto.server.getSession")["active"]


def test_every_form_needs_this_browsers_token(server, user, visitor):
    before, foreign = len(server.events(user.did)), token_of(Visitor(server))
    for path in paths(server, "POST"):
        for data in ({"name": "x"}, {"csrf": foreign}):
            assert visitor.post(path, data).status == 403, path
    assert len(server.events(user.did)) == before


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"sec-fetch-site": "cross-site"}, 403),
        ({"sec-fetch-site": "same-site"}, 403),
        ({"origin": "https://example.com"}, 403),
        ({"origin": "null"}, 403),
        ({"origin": "http://["}, 403),
        ({"sec-fetch-site": "same-origin"}, 200),
    ],
)
def test_a_form_from_another_site_is_refused_even_with_the_token(visitor, headers, status):
    data = {"csrf": token_of(visitor)}
    assert visitor.post("/account/switch", data, headers=headers).status == status


@pytest.mark.parametrize("junk", ["", "did:@\u202e<b>\"'\r\n🦋.", "é" * 700], ids=len)
def test_no_form_breaks_on_junk(server, user, visitor, junk):
    data = dict.fromkeys(FIELDS.split(), junk) | {"csrf": token_of(visitor)}
    for path in paths(server, "POST"):
        page = visitor.post(path, data)
        assert page.status in (200, 400), path
        if "html" in page.response.headers["content-type"]:
            assert "<b>" not in page.response.text, path
        if "You are signed out" in page.text:
            visitor.sign_in(user)


@pytest.mark.parametrize(
    ("body", "content_type", "status"),
    [
        (b"a=" + b"x" * 70_000, "application/x-www-form-urlencoded", 413),
        (b"identifier=%00", "application/x-www-form-urlencoded", 400),
        (b"\xff", "application/x-www-form-urlencoded", 403),
        (b"{}", "application/json", 400),
    ],
    ids=["large", "nul", "binary", "json"],
)
def test_a_body_that_is_no_form_gets_an_error_page(server, body, content_type, status):
    headers = {"content-type": content_type}
    response = server.http.post("/account/sign-in", content=body, headers=headers)
    assert (response.status_code, "That did not work" in response.text) == (status, True)


def test_an_outage_and_a_wrong_address_get_error_pages(server, visitor, monkeypatch):
    assert visitor.open("/account/").path == "/account"
    page = visitor.open("/account/nowhere")
    assert (page.status, "There is no such page." in page.text) == (404, True)

    async def unavailable(*_):
        raise DatabaseUnavailable("gone")

    monkeypatch.setattr("pds.pages.browser_sessions.sessions_with_tokens", unavailable)
    page = visitor.open("/account")
    assert (page.status, "The database is unavailable" in page.text) == (503, True)


def test_the_well_known_addresses_answer(server):
    assert "Disallow: /account" in server.http.get("/robots.txt").text
    assert (
        server.http.get("/.well-known/change-password").headers["location"] == "/account/password"
    )
    stylesheet = re.search(r'stylesheet" href="([^"]*)', server.http.get("/").text)[1]
    assert "immutable" in server.http.get(stylesheet).headers["cache-control"]
    assert server.http.get("/account/assets/assets.py").status_code == 404


def test_a_password_is_reset_with_an_emailed_code(server, user, visitor):
    form = Visitor(server).open("/account/sign-in").follow("Forgot your password?")
    unknown = form.press("Send the code", email="nobody@example.com")
    page = form.press("Send the code", email=user.email.upper())
    assert page.text == unknown.text
    code = emailed_code(server, user.email).lower()
    assert page.press("Set password", code="AAAAA-AAAAA", password="a new password").status == 400
    assert page.press("Set password", code=code, password="short").status == 400
    page = page.press("Set password", code=code, password="a new password")
    assert visitor.open("/account").path == "/account/sign-in"
    assert page.press("Sign in", identifier=user.handle, password=PASSWORD).status == 400
    assert page.press("Sign in", identifier=user.handle, password="a new password").status == 200
