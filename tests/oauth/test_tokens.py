import copy
from concurrent.futures import ThreadPoolExecutor

import pytest

from pds.oauth.wiring import tokens
from schema.events.oauth import GrantEvent
from tests.support.client import refusal, succeeded
from tests.support.jose import SigningKey
from tests.support.oauth import GENERIC, OAuthApp, connect, published_app

WHOAMI = "com.atproto.server.getSession"
INVALID_GRANT = 400, "invalid_grant"
INVALID_TOKEN = 401, "invalid_token"
PUBLIC_SERVER = {
    "PDS_HOSTNAME": "pds.example.com",
    "PDS_LOCAL_PLC": "true",
    "PDS_INVITE_REQUIRED": "false",
}


def history(server, user):
    events = [event for event in server.events(user.did) if isinstance(event, GrantEvent)]
    return [getattr(event, "reason", event.NAME) for event in events]


def assert_ended(app):
    assert refusal(app.get(WHOAMI)) == INVALID_TOKEN
    assert refusal(app.refresh()) == INVALID_GRANT


def test_a_code_buys_tokens_that_write_in_the_apps_name(server, user):
    app = connect(server, user)
    assert app.tokens["token_type"] == "DPoP"
    assert (app.tokens["sub"], app.tokens["scope"]) == (user.did, GENERIC)
    assert app.tokens["expires_in"] == 25 * 60
    assert app.create()["uri"].startswith(f"at://{user.did}/")
    actor = server.events(user.did)[-1].actor
    assert (actor.kind, actor.name) == ("oauth", "http://localhost")


def test_a_scope_that_is_not_understood_is_left_out_of_the_grant(server, user):
    assert connect(server, user, "atproto teleport:*").tokens["scope"] == "atproto"


def test_using_a_code_again_ends_its_session(server, user):
    app = OAuthApp(server)
    code = app.code_for(user.did)
    succeeded(app.redeem(code))
    assert refusal(app.redeem(code)) == INVALID_GRANT
    assert_ended(app)
    assert history(server, user) == ["oauth.authorized", "oauth.code_redeemed", "code_misused"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"code_verifier": "v" * 43}, "code_verifier"),
        ({"redirect_uri": "http://127.0.0.1:9090/back"}, "redirect_uri"),
        ({"client_id": "http://localhost"}, "another client"),
    ],
)
def test_a_code_serves_only_the_request_that_earned_it(server, user, changes, cause):
    app = OAuthApp(server)
    response = app.redeem(app.code_for(user.did), **changes)
    assert refusal(response) == INVALID_GRANT
    assert cause in response.json()["error_description"]


def test_nothing_serves_with_another_dpop_key(server, user):
    app = OAuthApp(server)
    code = app.code_for(user.did)
    app.key, rightful = SigningKey(), app.key
    assert refusal(app.redeem(code)) == INVALID_GRANT
    app.key = rightful
    succeeded(app.redeem(code))
    thief = copy.copy(app)
    thief.key = SigningKey()
    assert_ended(thief)
    assert app.query(WHOAMI)["did"] == user.did
    succeeded(app.refresh())


def test_a_request_pushed_without_a_proof_is_bound_when_its_code_is_redeemed(server, user):
    app = OAuthApp(server).sign_in(user.did, headers={"dpop": ""})
    assert app.query(WHOAMI)["did"] == user.did
    app.key = SigningKey()
    assert_ended(app)


def test_no_token_can_stand_in_for_another_or_be_altered(server, user):
    app = OAuthApp(server)
    code = app.code_for(user.did)
    assert refusal(app.refresh(refresh_token=code.replace("cod-", "ref-"))) == INVALID_GRANT
    succeeded(app.redeem(code))
    for token in (code, app.access_token, app.refresh_token.replace(".1.", ".2."), "é"):
        assert refusal(app.refresh(refresh_token=token)) == INVALID_GRANT
    assert refusal(server.with_token(app.access_token).get(WHOAMI)) == (400, "InvalidToken")
    for token in (app.refresh_token, user.session["accessJwt"]):
        app.access_token = token
        assert refusal(app.get(WHOAMI)) == INVALID_TOKEN


def test_the_token_endpoint_needs_a_proof_and_a_known_grant_type(server, user):
    app = connect(server, user)
    assert refusal(app.refresh(headers={"dpop": ""})) == (400, "invalid_dpop_proof")
    assert refusal(app.refresh(grant_type="password")) == (400, "unsupported_grant_type")


def test_a_method_tells_a_client_the_nonce_to_use(server, user):
    app = connect(server, user)
    proof = app.proof("GET", f"/xrpc/{WHOAMI}", app.access_token, nonce=None)
    response = app.request("GET", WHOAMI, headers={"dpop": proof})
    assert refusal(response) == (401, "use_dpop_nonce")
    assert response.headers["www-authenticate"].startswith('DPoP error="use_dpop_nonce"')
    assert response.headers["dpop-nonce"]
    assert app.get(WHOAMI).headers["dpop-nonce"]


@pytest.mark.parametrize("changes", [{"htm": "POST"}, {"htu": "http://a.example/"}, {"ath": "x"}])
def test_a_method_refuses_a_proof_made_for_something_else(server, user, changes):
    app = connect(server, user)
    proof = app.proof("GET", f"/xrpc/{WHOAMI}", app.access_token, **changes)
    assert refusal(app.request("GET", WHOAMI, headers={"dpop": proof})) == (
        401,
        "invalid_dpop_proof",
    )


def test_a_method_refuses_a_replayed_proof(server, user):
    app = connect(server, user)
    proof = {"dpop": app.proof("GET", f"/xrpc/{WHOAMI}", app.access_token)}
    succeeded(app.request("GET", WHOAMI, headers=proof))
    assert refusal(app.request("GET", WHOAMI, headers=proof)) == (401, "invalid_dpop_proof")


def test_a_refresh_replaces_both_tokens_and_spares_requests_in_flight(server, user):
    app = connect(server, user)
    earlier = copy.copy(app)
    succeeded(app.refresh())
    assert app.access_token != earlier.access_token
    assert refusal(earlier.refresh()) == INVALID_GRANT
    assert earlier.query(WHOAMI) == app.query(WHOAMI)


def test_of_racing_refreshes_one_wins_and_its_tokens_keep_working(server, user):
    app = connect(server, user)
    racers = [copy.copy(app) for _ in range(6)]
    with ThreadPoolExecutor(len(racers)) as threads:
        statuses = [reply.status_code for reply in threads.map(OAuthApp.refresh, racers)]
    assert sorted(statuses) == [200, 400, 400, 400, 400, 400]
    winner = racers[statuses.index(200)]
    assert winner.query(WHOAMI)["did"] == user.did
    succeeded(winner.refresh())


def test_a_refresh_token_used_again_after_the_race_ends_the_session(server, user):
    app = connect(server, user)
    stale = app.refresh_token
    succeeded(app.refresh())
    server.clock.advance(seconds=61)
    assert refusal(app.refresh(refresh_token=stale)) == INVALID_GRANT
    assert_ended(app)
    assert history(server, user)[-2:] == ["oauth.refreshed", "refresh_token_reused"]


@pytest.mark.parametrize("kind", ["access_token", "refresh_token"])
def test_revoking_either_token_ends_the_session(server, user, kind):
    app, other = connect(server, user), connect(server, user)
    for _ in range(2):
        assert succeeded(app.submit("revoke", token=app.tokens[kind])) == {}
    assert_ended(app)
    assert history(server, user).count("signed_out") == 1
    assert other.query(WHOAMI)["did"] == user.did


def test_one_app_cannot_revoke_anothers_token(server, user):
    app = connect(server, user)
    for token in (app.access_token, "nonsense"):
        succeeded(OAuthApp(server, "atproto").submit("revoke", token=token))
    assert app.query(WHOAMI)["did"] == user.did


def test_a_code_a_token_and_a_public_session_each_expire(server, user):
    app, slow = connect(server, user), OAuthApp(server)
    code = slow.code_for(user.did)
    server.clock.advance(minutes=26)
    assert refusal(slow.redeem(code)) == INVALID_GRANT
    expired = app.get(WHOAMI)
    assert expired.headers["www-authenticate"].startswith('DPoP error="invalid_token"')
    server.clock.advance(days=13)
    succeeded(app.refresh())
    server.clock.advance(days=1)
    assert_ended(app)
    connect(server, user)
    assert server.sql("SELECT count(*) FROM oauth_grants WHERE did = $1", user.did) == [(1,)]


def test_a_token_from_history_that_a_restore_lost_still_refreshes(server, user):
    app = connect(server, user)
    grant = tokens(server.app).read_refresh_token(app.refresh_token)
    ahead = tokens(server.app).refresh_token(grant._replace(generation=5))
    succeeded(app.refresh(refresh_token=ahead))
    assert refusal(app.refresh(refresh_token=ahead)) == INVALID_GRANT
    assert app.query(WHOAMI)["did"] == user.did


def test_an_app_that_declares_no_refresh_gets_no_refresh_token(server, internet, user):
    app = published_app(server, internet, "once.example.com", grant_types=["authorization_code"])
    assert "refresh_token" not in app.sign_in(user.did).tokens


def take_down(server, user, applied):
    subject = {"$type": "com.atproto.admin.defs#repoRef", "did": user.did}
    server.admin.call(
        "com.atproto.admin.updateSubjectStatus", subject=subject, takedown={"applied": applied}
    )


def test_a_takedown_ends_sessions_and_codes_for_good(server, user):
    app, waiting = connect(server, user), OAuthApp(server)
    code = waiting.code_for(user.did)
    take_down(server, user, True)
    take_down(server, user, False)
    assert_ended(app)
    assert refusal(waiting.redeem(code)) == INVALID_GRANT


def test_a_new_password_ends_sessions(server, user):
    app = connect(server, user)
    server.admin.call(
        "com.atproto.admin.updateAccountPassword", did=user.did, password="another password"
    )
    assert_ended(app)


def test_deleting_the_account_ends_sessions_and_erases_them(server, user):
    app = connect(server, user)
    server.admin.call("com.atproto.admin.deleteAccount", did=user.did)
    assert_ended(app)
    assert history(server, user) == []


def test_sessions_and_spent_proofs_hold_across_restart_replay_and_nodes(start_server):
    first = start_server(**PUBLIC_SERVER)
    user = first.sign_up()
    kept, revoked = connect(first, user), connect(first, user)
    succeeded(revoked.submit("revoke", token=revoked.refresh_token))
    succeeded(kept.refresh())
    headers = {
        "authorization": f"DPoP {kept.access_token}",
        "dpop": kept.proof("GET", f"/xrpc/{WHOAMI}", kept.access_token),
    }
    second = start_server(database_url=first.database_url, **PUBLIC_SERVER)
    assert second.with_headers(headers).query(WHOAMI)["did"] == user.did
    second.stop()
    first.restart()
    first.replay()
    assert refusal(first.with_headers(headers).get(WHOAMI)) == (401, "invalid_dpop_proof")
    succeeded(kept.refresh())
    assert_ended(revoked)
    logged = repr(first.events(user.did))
    assert not any(kept.tokens[kind][-20:] in logged for kind in ("access_token", "refresh_token"))
