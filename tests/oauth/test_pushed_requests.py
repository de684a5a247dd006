import secrets

import pytest

from tests.support.client import refusal
from tests.support.jose import SigningKey, sha256
from tests.support.oauth import OAuthApp, published_app

FORM = {"content-type": "application/x-www-form-urlencoded"}


def test_the_documents_lead_from_the_resource_to_the_endpoints(server):
    resource = server.http.get("/.well-known/oauth-protected-resource")
    assert resource.headers["access-control-allow-origin"] == "*"
    assert resource.json()["resource"] == server.url
    assert resource.json()["authorization_servers"] == [server.url]
    metadata = server.http.get("/.well-known/oauth-authorization-server").json()
    assert metadata["issuer"] == server.url
    assert metadata["token_endpoint"] == f"{server.url}/oauth/token"
    assert metadata["require_pushed_authorization_requests"] is True
    assert server.http.get(metadata["jwks_uri"]).json() == {"keys": []}


def test_a_browser_app_may_send_a_proof_and_read_the_nonce(server):
    asked = server.http.options("/oauth/par", headers={"access-control-request-headers": "dpop"})
    assert asked.headers["access-control-allow-headers"] == "dpop"
    refused = server.http.post("/oauth/par")
    assert "DPoP-Nonce" in refused.headers["access-control-expose-headers"]
    assert refused.headers["dpop-nonce"]


def test_a_proof_without_the_nonce_is_told_it_and_then_passes(server):
    app = OAuthApp(server)
    first = app.push(headers={"dpop": app.proof("POST", "/oauth/par")})
    assert refusal(first) == (400, "use_dpop_nonce")
    second = app.push(headers={"dpop": app.proof("POST", "/oauth/par")})
    assert (second.status_code, second.json()["expires_in"]) == (201, 300)
    assert second.headers["cache-control"] == "no-store"


def test_pushing_appends_nothing(server):
    before = len(server.events())
    OAuthApp(server).request_uri()
    assert len(server.events()) == before


@pytest.mark.parametrize(
    ("changes", "error", "cause"),
    [
        ({"client_id": None}, "invalid_request", "client_id"),
        ({"client_id": "my-app"}, "invalid_client_metadata", "client_id"),
        ({"client_id": "https://nowhere.example.com/c"}, "invalid_client_metadata", "fetch"),
        ({"redirect_uri": "https://example.org/back"}, "invalid_request", "redirect_uri"),
        ({"redirect_uri": "http://127.0.0.1:8080/other"}, "invalid_request", "redirect_uri"),
        ({"response_type": "token"}, "unsupported_response_type", "code"),
        ({"state": ""}, "invalid_request", "state"),
        ({"state": "s" * 2049}, "invalid_request", "state"),
        ({"code_challenge": None}, "invalid_request", "code_challenge"),
        ({"code_challenge": "short"}, "invalid_request", "code_challenge"),
        ({"code_challenge_method": "plain"}, "invalid_request", "S256"),
        ({"code_challenge_method": None}, "invalid_request", "S256"),
        ({"scope": "transition:generic"}, "invalid_scope", "atproto"),
        ({"scope": "atproto transition:email"}, "invalid_scope", "transition:email"),
        ({"prompt": "none"}, "invalid_request", "confidential"),
        ({"prompt": "sing"}, "invalid_request", "prompt"),
        ({"response_mode": "web_message"}, "invalid_request", "response_mode"),
        ({"login_hint": "a\0b"}, "invalid_request", "login_hint"),
        ({"dpop_jkt": SigningKey().thumbprint}, "invalid_request", "dpop_jkt"),
        ({"request_uri": "urn:x"}, "invalid_request", "request_uri"),
        ({"state": ["one", "two"]}, "invalid_request", "more than once"),
    ],
)
def test_a_faulty_request_is_refused_with_its_cause(server, changes, error, cause):
    response = OAuthApp(server).push(**changes)
    assert refusal(response) == (400, error)
    assert cause in response.json()["error_description"]


@pytest.mark.parametrize(
    ("content", "headers"),
    [
        (b"client_id=%ff", FORM),
        (b"\xff", FORM),
        (b"a=b&" * 500, FORM),
        (b"a=" + b"b" * 70_000, FORM),
        (b"[" * 50_000, {"content-type": "application/json"}),
        (b'{"client_id": "\\ud800"}', {"content-type": "application/json"}),
        (b"client_id=x", {"content-type": "text/plain"}),
    ],
    ids=range(7),
)
def test_an_unreadable_body_is_refused(server, content, headers):
    response = server.http.post("/oauth/par", content=content, headers=headers)
    assert refusal(response) == (400, "invalid_request")


def test_a_challenge_is_refused_for_a_day_after_its_first_use(start_server):
    server = start_server()
    app, challenge = OAuthApp(server), sha256("a verifier")
    app.request_uri(code_challenge=challenge)
    server.clock.advance(hours=23)
    assert refusal(app.push(code_challenge=challenge)) == (400, "invalid_request")
    server.clock.advance(hours=2)
    server.settle()
    assert server.sql("SELECT count(*) FROM spent_values") == [(0,)]
    assert app.push(code_challenge=challenge).status_code == 201


def test_a_proof_is_good_once(server):
    app = OAuthApp(server)
    app.request_uri()
    proof = {"dpop": app.proof("POST", "/oauth/par")}
    assert app.push(headers=proof).status_code == 201
    assert refusal(app.push(headers=proof)) == (400, "invalid_dpop_proof")


def test_a_request_with_hundreds_of_scopes_fits_and_an_outsize_one_is_refused(server, internet):
    many = "atproto " + " ".join(f"repo:com.example.kind{n}?action=create" for n in range(300))
    published_app(server, internet, "many.example.com", many).request_uri()
    noise = "atproto " + " ".join(f"repo:com.example.k{secrets.token_hex(20)}" for _ in range(300))
    response = published_app(server, internet, "noise.example.com", noise).push()
    assert "too large" in response.json()["error_description"]
