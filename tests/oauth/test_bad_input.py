"""Whatever replaces one part of a sound request, the answer is never a server error."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.jose import base64url
from tests.support.oauth import OAuthApp, connect

QUICKLY = settings(max_examples=60, derandomize=True, deadline=None)

json_parts = st.dictionaries(
    st.sampled_from(["alg", "typ", "kid", "crit", "b64", "jti", "exp"]),
    st.sampled_from(["HS256", "at+jwt", "wm+jwt", None, 1, [], {}, False]),
).map(lambda part: base64url(json.dumps(part).encode()))
near_tokens = st.tuples(json_parts, json_parts, st.just("AAAA")).map(".".join)
texts = st.text() | near_tokens | st.text().map("http://localhost?{}".format)


@pytest.fixture(scope="module")
def app(server):
    return connect(server, server.sign_up())


@QUICKLY
@given(
    name=st.sampled_from(["client_id", "redirect_uri", "scope", "state", "login_hint", "dpop_jkt"]),
    value=texts,
)
def test_pushing(server, name, value):
    assert OAuthApp(server).push(**{name: value}).status_code in (201, 400)


@QUICKLY
@given(token=texts)
def test_redeeming_refreshing_and_revoking(app, token):
    assert app.redeem(token).status_code == 400
    assert app.refresh(refresh_token=token).status_code == 400
    assert app.submit("revoke", token=token).status_code in (200, 400)


@QUICKLY
@given(token=near_tokens)
def test_calling_a_method(app, token):
    for headers in ({"authorization": f"DPoP {token}"}, {"dpop": token}):
        assert (
            app.request("GET", "com.atproto.server.getSession", headers=headers).status_code == 401
        )
