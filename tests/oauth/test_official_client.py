"""@atproto/oauth-client-node, with Chromium as the person's browser."""

from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import pytest

from tests.oauth.conftest import offline_parts
from tests.support.browser import CHROMIUM_FLAGS, check_layout, chromium_path
from tests.support.mock_http import MockServer, Response, certificate_authority
from tests.support.oauth import OAuthApp, published_app

NOTE = {"collection": "com.example.note", "record": {"text": "hello"}}
PUBLIC_HOST = "pds.example.com"
APP_HOST = "reader.example.com"


class OfficialClient:
    def __init__(self, script):
        self._script = script

    def attempt(self, command, **arguments):
        self._script.send({"command": command, **arguments})
        return self._script.receive()

    def do(self, command, **arguments):
        reply = self.attempt(command, **arguments)
        assert "error" not in reply, reply["error"]
        return reply["result"]

    def write_refresh_and_revoke(self, did):
        assert self.do("write", **NOTE)["uri"].startswith(f"at://{did}/")
        assert self.do("refresh") == ["access_token", "refresh_token"]
        assert self.do("whoami")["did"] == did
        self.do("revokeButKeepTokens")
        assert "error" in self.attempt("write", **NOTE)


@pytest.fixture(scope="module")
def client(peer, tmp_path_factory):
    authority = tmp_path_factory.mktemp("tls") / "authority.pem"
    certificate_authority().cert_pem.write_to_path(authority)
    script = Path(__file__).with_name("official_client.mjs")
    with peer.start(script, env={"NODE_EXTRA_CA_CERTS": str(authority)}) as running:
        yield OfficialClient(running)


@pytest.fixture(scope="module")
def gateway():
    with MockServer(tls_names=[PUBLIC_HOST, "127.0.0.1"]) as proxy:
        yield proxy


@pytest.fixture(scope="module")
def browser(gateway, internet):
    """It knows two names beyond localhost, both served here under the tests' own authority."""
    ports = {PUBLIC_HOST: gateway.port, APP_HOST: internet.host(APP_HOST).port}
    names = "".join(f"MAP {host} 127.0.0.1:{port}, " for host, port in ports.items())
    flags = [flag.replace("MAP *", f"{names}MAP *") for flag in CHROMIUM_FLAGS]
    path = chromium_path()
    sync_api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    with sync_api.sync_playwright() as playwright:
        flags.append("--ignore-certificate-errors")
        chromium = playwright.chromium.launch(executable_path=path, args=flags)
        yield chromium
        chromium.close()


@pytest.fixture
def callback(mock_http):
    site = mock_http()
    site.route("*", "/back", body="Welcome back")
    return site


def sign_in(page, user):
    page.get_by_label("Password", exact=True).fill(user.password)
    page.get_by_role("button", name="Sign in", exact=True).click()


def allow(page, site):
    page.get_by_role("button", name="Allow").click()
    page.get_by_text("Welcome back").wait_for()
    return site.requests_to("/back")[-1]


def test_a_development_app_signs_in_writes_refreshes_and_revokes(
    server, user, client, page, callback
):
    scope = "atproto repo:com.example.note blob:image/* account:email"
    loopback = {"scope": scope, "redirect_uris": [f"{callback.url}/back"]}
    client.do("configure", server=server.url, loopback=loopback)
    page.goto(client.do("authorize", who=user.handle, state="mine"))
    sign_in(page, user)
    page.get_by_text("It will be able to").wait_for()
    check_layout(page, "oauth-consent-development")
    query = urlsplit(allow(page, callback).target).query

    assert client.do("callback", query=query) == {"did": user.did, "state": "mine", "scope": scope}
    refused = client.attempt("write", **NOTE | {"collection": "com.example.other"})
    assert "Missing required scope" in refused["error"]
    client.write_refresh_and_revoke(user.did)
    assert server.events(user.did)[-1].reason == "signed_out"


def test_a_confidential_app_does_the_same_behind_a_proxy_that_rewrites_host(
    start_server, internet, gateway, client, page
):
    server = start_server(
        parts=offline_parts(internet),
        PDS_HOSTNAME=PUBLIC_HOST,
        PDS_LOCAL_PLC="true",
        PDS_INVITE_REQUIRED="false",
    )

    def forward(request):
        headers = request.headers | {"host": f"127.0.0.1:{server.port}"}
        reply = server.http.request(
            request.method, request.target, headers=headers, content=request.body
        )
        server.http.cookies.clear()
        return Response(reply.status_code, body=reply.content, headers=dict(reply.headers))

    gateway.route("*", "/*", forward)
    site, origin = internet.host(APP_HOST), f"https://{APP_HOST}"
    metadata = {
        "client_id": f"{origin}/client.json",
        "client_name": "Reader",
        "redirect_uris": [f"{origin}/back"],
        "scope": "atproto transition:generic transition:chat.bsky",
        "grant_types": ["authorization_code", "refresh_token"],
        "token_endpoint_auth_method": "private_key_jwt",
        "token_endpoint_auth_signing_alg": "ES256",
        "dpop_bound_access_tokens": True,
        "tos_uri": f"{origin}/terms",
        "policy_uri": f"{origin}/privacy",
    }
    public_url = f"https://{PUBLIC_HOST}"
    published = client.do("configure", server=public_url, gateway=gateway.url, metadata=metadata)
    site.route("GET", "/client.json", json=published)
    site.route("GET", "/back", body="Welcome back")

    page.goto(client.do("authorize", who=public_url, prompt="create"))
    page.locator("[name=handle]").fill("newcomer")
    page.locator("[name=email]").fill("newcomer@example.com")
    page.locator("[name=password]").fill("long enough")
    page.get_by_role("button", name="Create account").click()
    page.get_by_text("It will be able to").wait_for()
    check_layout(page, "oauth-consent")
    did = client.do("callback", query=urlsplit(allow(page, site).target).query)["did"]

    assert client.do("whoami")["handle"] == f"newcomer.{PUBLIC_HOST}"
    client.write_refresh_and_revoke(did)


def test_the_answer_can_be_posted_and_the_app_may_redirect_onward(
    server, user, page, callback, mock_http
):
    first_stop = mock_http()
    first_stop.route("POST", "/in", status=307, headers={"location": f"{callback.url}/back"})
    app = OAuthApp(server, redirect_uri=f"{first_stop.url}/in")
    page.goto(server.url + app.authorize_url(response_mode="form_post", login_hint=user.handle))
    sign_in(page, user)
    told = parse_qs(allow(page, callback).body.decode())
    assert (told["iss"], told["state"]) == ([server.url], [app.state])
    assert app.redeem(told["code"][0]).json()["sub"] == user.did


def test_a_long_request_with_long_names_still_fits_a_phone(server, internet, user, page):
    scope = (
        "atproto identity:* account:repo?action=manage rpc:*?aud=did:web:view.example.com%23view "
        f"repo:com.example.{'long' * 15} blob:*/* "
        "include:app.bsky.authCreatePosts?aud=did:web:view.example.com%23bsky_appview"
    )
    app = published_app(server, internet, f"{'wide' * 12}.example.com", scope, client_name="W" * 99)
    page.goto(server.url + app.authorize_url(login_hint=user.handle))
    sign_in(page, user)
    page.get_by_text("Technical details").click()
    check_layout(page, "oauth-consent-long")
    assert page.get_by_text("Take full control of your identity").is_visible()
