"""The pages under a public host name, behind a proxy that ends TLS and rewrites Host."""

import pytest

from tests.support.server import PASSWORD
from tests.support.visitor import Visitor


class ThroughProxy(Visitor):
    def __init__(self, server, address):
        super().__init__(server)
        self.http.headers.update({"origin": "https://pds.example.com", "x-forwarded-for": address})
        self.http.event_hooks["response"] = [self._keep_cookies]
        self.set_cookies = []

    def _keep_cookies(self, response):
        """The hop that this client makes is plain HTTP, on which it would send none."""
        self.set_cookies += response.headers.get_list("set-cookie")
        for cookie in self.http.cookies.jar:
            cookie.secure = False


@pytest.fixture(scope="module")
def server(start_module_server):
    return start_module_server(
        PDS_HOSTNAME="pds.example.com",
        PDS_LOCAL_PLC="true",
        PDS_SERVICE_NAME="Tom & <Jerry>",
        PDS_SERVICE_HANDLE_DOMAINS=".pds.example.com,.example.org",
        PDS_TERMS_OF_SERVICE_URL="https://example.com/terms",
    )


def test_joining_takes_an_invite_and_sets_host_only_secure_cookies(server):
    visitor = ThroughProxy(server, "192.0.2.1")
    front = visitor.open("/")
    assert "You need an invite code" in front.text
    assert "Tom & <Jerry>" in front.text
    assert "welcome.md" not in front.response.text
    typed = {
        "handle": "alice",
        "domain": ".example.org",
        "email": "a@example.com",
        "password": PASSWORD,
    }
    page = front.follow("Create an account").press("Create account", invite="none", **typed)
    assert (page.status, page.links["terms of service"]) == (400, "https://example.com/terms")

    code = server.admin.call("com.atproto.server.createInviteCode", useCount=1)["code"]
    page = page.press("Create account", invite=f" {code} ", password=PASSWORD)
    assert (page.path, "@alice.example.org" in page.text) == ("/account", True)
    assert len(visitor.set_cookies) == 2
    for cookie in visitor.set_cookies:
        assert cookie.startswith("__Host-")
        assert {"Secure", "HttpOnly", "SameSite=Lax", "Path=/"} <= set(cookie.split("; "))
    options = visitor.open("/account/security/passkey").form("Create passkey").passkey_options
    assert options["rp"]["id"] == "pds.example.com"


def test_the_form_and_the_api_share_one_allowance_of_guesses(server):
    guess = {"identifier": "nobody.example.org", "password": "a guess"}
    api = server.with_headers({"x-forwarded-for": "192.0.2.2"})
    for _ in range(29):
        api.post("com.atproto.server.createSession", **guess)
    form = ThroughProxy(server, "192.0.2.2").open("/account/sign-in")
    assert [form.press("Sign in", **guess).status for _ in range(2)] == [400, 429]
    neighbour = ThroughProxy(server, "192.0.2.3").open("/account/sign-in")
    assert neighbour.press("Sign in", **guess).status == 400


def test_a_name_without_its_ending_works_under_every_domain(server):
    code = server.admin.call("com.atproto.server.createInviteCode", useCount=2)["code"]
    for number, ending in enumerate((".pds.example.com", ".example.org")):
        password = f"password {number}"
        server.sign_up(f"kim{number}", handle=f"kim{ending}", password=password, inviteCode=code)
        form = ThroughProxy(server, "192.0.2.4").open("/account/handle")
        page = form.press("Sign in", identifier="Kim", password=password)
        assert f"@kim{ending}" in page.text
    assert "now @lee.example.org" in page.press("Change handle", handle="lee").text
