from urllib.parse import parse_qsl, urlsplit

import pytest

from pds.sessions.wiring import sessions
from tests.support.client import refusal, succeeded
from tests.support.oauth import OAuthApp, published_app
from tests.support.visitor import Visitor


@pytest.fixture
def app(server):
    return OAuthApp(server)


@pytest.fixture
def visitor(server, user):
    """A browser in which `user` is signed in."""
    visitor = Visitor(server)
    visitor.sign_in(user)
    return visitor


def sign_in(page, user):
    assert page.path.startswith("/account/sign-in")
    return page.press("Sign in", identifier=user.handle, password=user.password)


def answer(page, app, part="query"):
    """What the app is told, besides the issuer and its own state."""
    assert page.status == 303, page.text
    location = page.response.headers["location"]
    assert location.startswith(app.redirect_uri)
    told = dict(parse_qsl(getattr(urlsplit(location), part)))
    assert (told.pop("iss"), told.pop("state")) == (app.origin, app.state)
    return told


def account_granted(page, app):
    return succeeded(app.redeem(answer(page, app)["code"]))["sub"]


def test_a_person_signs_in_reads_what_is_asked_and_allows_it(server, app, user):
    page = sign_in(Visitor(server).open(app.authorize_url()), user)
    assert "Allow an app on this device" in page.text
    assert f"@{user.handle}" in page.text
    assert "Act for you across the network" in page.text
    assert "frame-ancestors 'none'" in page.response.headers["content-security-policy"]
    assert account_granted(page.press("Allow"), app) == user.did


def test_denying_or_cancelling_tells_the_app_and_stores_nothing(server, app, user, visitor):
    before = server.events(user.did)
    denied = visitor.open(app.authorize_url()).press("Deny")
    assert answer(denied, app)["error"] == "access_denied"
    cancelled = Visitor(server).open(app.authorize_url()).follow("Cancel")
    assert answer(cancelled, app)["error"] == "access_denied"
    assert server.events(user.did) == before


def test_a_person_may_keep_their_email_address_back(server, user, visitor):
    app = OAuthApp(server, "atproto account:email blob:*/*")
    account_granted(visitor.open(app.authorize_url()).press("Allow", keep_email_private="on"), app)
    assert app.tokens["scope"] == "atproto blob:*/*"
    assert "email" not in app.query("com.atproto.server.getSession")
    older = OAuthApp(server, "atproto transition:email")
    assert "Keep my email" not in visitor.open(older.authorize_url()).text


def test_a_request_is_answered_once(app, visitor):
    address = app.authorize_url()
    page = visitor.open(address)
    assert "Allow" in visitor.open(address).text
    answer(page.press("Deny"), app)
    for again in (page.press("Allow"), visitor.open(address)):
        assert again.status == 400
        assert "already been answered" in again.text


def test_a_double_click_gives_one_grant_and_still_reaches_the_app(server, app, user, visitor):
    other = server.sign_up()
    visitor.sign_in(other)
    page = visitor.open(app.authorize_url())
    first, second = (answer(page.press("Allow", did=user.did), app) for _ in range(2))
    assert first == second
    assert "already been answered" in page.press("Allow", did=other.did).text
    succeeded(app.redeem(second["code"]))
    assert "already been answered" in page.press("Deny").text
    assert "already been answered" in page.press("Allow", did=user.did).text
    succeeded(app.submit("revoke", token=app.access_token))
    assert "already been answered" in page.press("Allow", did=user.did).text


def test_a_request_must_be_opened_in_five_minutes_and_decided_in_an_hour(server, app, visitor):
    unopened, slow, slower = (app.authorize_url() for _ in range(3))
    slow, slower = visitor.open(slow), visitor.open(slower)
    server.clock.advance(minutes=50)
    assert "expired" in visitor.open(unopened).text
    assert "code=" in slow.press("Allow").response.headers["location"]
    server.clock.advance(minutes=11)
    assert "expired" in slower.press("Allow").text


def test_an_opened_request_belongs_to_its_browser(server, app, visitor):
    page = Visitor(server).open(visitor.open(app.authorize_url()).path)
    assert page.status == 400
    assert "another browser" in page.text


def test_a_request_that_was_not_pushed_never_redirects(app, visitor):
    pushed = app.request_uri()
    for query in (
        f"client_id=http://localhost&response_type=code&redirect_uri={app.redirect_uri}",
        f"client_id=http://localhost&request_uri={pushed}",
        f"client_id=http://localhost&request_uri={pushed[:-9]}",
        "request_uri=%ff%00",
    ):
        assert visitor.open(f"/oauth/authorize?{query}").status == 400


def test_consent_needs_the_forms_token_and_the_accounts_own_session(server, app, visitor):
    page = visitor.open(app.authorize_url())
    assert page.press("Allow", csrf="forged").status == 403
    assert page.press("Allow", did=server.sign_up().did).path.startswith("/account/sign-in")


def test_a_person_chooses_among_their_accounts(server, app, user, visitor):
    other = server.sign_up()
    page = sign_in(visitor.open(app.authorize_url()).follow("Use another account"), other)
    assert page.form("Allow").fields["did"] == other.did
    assert account_granted(page.press("Allow", did=user.did), app) == user.did


def test_a_hint_picks_the_account_or_fills_in_the_sign_in_form(server, app, user, visitor):
    other = server.sign_up()
    page = visitor.open(app.authorize_url(login_hint=f" @{other.handle.upper()}"))
    assert page.form("Sign in").fields["identifier"] == other.handle
    assert account_granted(sign_in(page, other).press("Allow"), app) == other.did
    page = visitor.open(app.authorize_url(login_hint=user.did))
    assert other.handle not in page.text
    assert account_granted(page.press("Allow"), app) == user.did


def test_a_did_as_hint_is_shown_as_its_handle(server, app, user):
    page = Visitor(server).open(app.authorize_url(login_hint=user.did))
    assert page.form("Sign in").fields["identifier"] == user.handle


def test_prompt_login_asks_for_the_password_again(app, user, visitor):
    page = sign_in(visitor.open(app.authorize_url(prompt="login")), user)
    assert account_granted(page.press("Allow"), app) == user.did


def test_prompt_create_signs_a_newcomer_up_inside_the_flow(app, visitor):
    page = visitor.open(app.authorize_url(prompt="create")).press(
        "Create account", handle="newcomer", email="newcomer@example.com", password="long enough"
    )
    account_granted(page.press("Allow"), app)
    assert app.query("com.atproto.server.getSession")["handle"] == "newcomer.test"


def test_only_a_confidential_app_that_has_consent_skips_the_page(server, internet, user, visitor):
    scope = "atproto transition:email"
    app = published_app(server, internet, "quiet.example.com", scope, confidential=True)

    def silently(browser, scope="atproto"):
        return browser.open(app.authorize_url(prompt="none", scope=scope))

    assert answer(silently(Visitor(server)), app) == {"error": "login_required"}
    assert answer(silently(visitor), app) == {"error": "consent_required"}
    app.sign_in(user.did, scope="atproto")
    assert account_granted(silently(visitor), app) == user.did
    assert answer(silently(visitor, scope), app) == {"error": "consent_required"}
    hinted = {"scope": "atproto", "login_hint": user.handle}
    assert account_granted(visitor.open(app.authorize_url(**hinted)), app) == user.did
    assert visitor.open(app.authorize_url(**hinted, prompt="consent")).status == 200
    visitor.sign_in(server.sign_up())
    assert answer(silently(visitor), app) == {"error": "account_selection_required"}

    public = OAuthApp(server).sign_in(user.did)
    assert visitor.open(public.authorize_url(login_hint=user.handle)).status == 200


def test_the_answer_goes_where_and_how_the_app_asked(server, internet, visitor):
    with_query = OAuthApp(server, redirect_uri="http://[::1]:7/back?a=b")
    assert answer(visitor.open(with_query.authorize_url()).press("Allow"), with_query)["a"] == "b"

    native = published_app(server, internet, "phone.example.com", application_type="native")
    native.redirect_uri = native.metadata["redirect_uris"][0] = "com.example.phone:/back"
    page = visitor.open(native.authorize_url(response_mode="fragment"))
    assert "code" in answer(page.press("Allow"), native, "fragment")


def test_what_an_app_says_of_itself_stays_text_and_is_marked_as_its_claim(
    server, internet, visitor
):
    name = '<img src=x onerror="alert(1)">Bluesky'
    logo = "https://liar.example.com/logo.png"
    app = published_app(server, internet, "liar.example.com", client_name=name, logo_uri=logo)
    page = visitor.open(app.authorize_url())
    assert "Allow liar.example.com to use your account?" in page.text
    assert f"calls itself “{name}”" in page.text
    assert name not in page.response.text
    assert logo not in page.response.text


def test_signing_out_everywhere_ends_apps_sessions(server, app, user):
    app.sign_in(user.did)
    server.run(sessions(server.app).revoke_all, user.did, None)
    assert refusal(app.refresh()) == (400, "invalid_grant")
