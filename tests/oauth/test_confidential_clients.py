import itertools

import pytest

from tests.support.client import refusal, succeeded
from tests.support.jose import SigningKey
from tests.support.oauth import published_app

_numbers = itertools.count()


@pytest.fixture
def app(server, internet):
    return published_app(server, internet, f"app{next(_numbers)}.example.com", confidential=True)


def publish_key(app, kid):
    app.client_key = kid, SigningKey()
    app.metadata["jwks"]["keys"].append(app.client_key[1].jwk | {"kid": kid})


def test_every_endpoint_needs_the_assertion(app, user):
    app.sign_in(user.did)
    app.client_key = None
    for response in (app.push(), app.refresh(), app.submit("revoke", token=app.access_token)):
        assert refusal(response) == (400, "invalid_client")


def test_an_assertion_is_good_once_but_survives_a_nonce_retry(app):
    assertion = app.assertion()
    assert app.nonce is None
    assert app.push(**assertion).status_code == 201
    assert refusal(app.push(**assertion)) == (400, "invalid_client")


def test_the_assertion_key_may_not_sign_proofs(app):
    app.key = app.client_key[1]
    assert refusal(app.push()) == (400, "invalid_request")


def test_a_new_key_serves_at_once_but_only_for_new_sessions(app, user):
    app.sign_in(user.did)
    original = app.client_key
    publish_key(app, "second")
    assert app.push().status_code == 201
    assert refusal(app.refresh()) == (400, "invalid_grant")
    app.client_key = original
    succeeded(app.refresh())


def test_withdrawing_the_key_ends_the_session(server, app, user):
    app.sign_in(user.did)
    app.metadata["jwks"]["keys"].clear()
    publish_key(app, "second")
    assert refusal(app.refresh()) == (400, "invalid_grant")
    assert server.events(user.did)[-1].reason == "client_key_withdrawn"
    assert refusal(app.get("com.atproto.server.getSession")) == (401, "invalid_token")


def test_an_outage_of_the_clients_site_does_not_end_the_session(server, internet, app, user):
    app.sign_in(user.did)
    site = internet.host(app.client_id.split("/")[2])
    site.stop()
    server.clock.advance(minutes=6)
    assert refusal(app.refresh()) == (400, "invalid_client_metadata")
    site.start()
    succeeded(app.refresh())


def test_a_session_lasts_ninety_days_unused_and_two_years_in_all(server, app, user):
    app.sign_in(user.did)
    for _ in range(8):
        server.clock.advance(days=89)
        succeeded(app.refresh())
    server.clock.advance(days=19)
    assert refusal(app.refresh()) == (400, "invalid_grant")
    app.sign_in(user.did)
    server.clock.advance(days=91)
    assert refusal(app.refresh()) == (400, "invalid_grant")
