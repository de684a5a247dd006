import contextlib
from datetime import UTC, datetime
from urllib.parse import quote

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pds.clock import Clock
from pds.net.http import HttpClient
from pds.oauth.clients.assertion import ASSERTION_TYPE, check_assertion, still_publishes
from pds.oauth.clients.directory import ClientDirectory
from pds.oauth.clients.metadata import published_client
from pds.oauth.clients.urls import redirects_match
from pds.oauth.errors import InvalidClient, InvalidClientMetadata
from tests.support.jose import SigningKey, present

CLIENT_ID = "https://app.example.com/client.json"
ISSUER = "https://pds.example.com"
NOW = datetime(2026, 5, 1, tzinfo=UTC)
KEY = SigningKey()
KEY_SET = {"keys": [KEY.jwk | {"kid": "one"}]}
CONFIDENTIAL = {"token_endpoint_auth_method": "private_key_jwt", "jwks": KEY_SET}


def document(**changes):
    usual = {
        "client_id": CLIENT_ID,
        "redirect_uris": ["https://app.example.com/back"],
        "scope": "atproto transition:generic",
        "grant_types": ["authorization_code", "refresh_token"],
        "dpop_bound_access_tokens": True,
    }
    return present(usual | changes)


def client(**changes):
    return published_client(CLIENT_ID, document(**changes))


@pytest.fixture
async def directory(mock_internet):
    async with HttpClient(
        allow_private=True, resolver=mock_internet.resolve, ssl_context=mock_internet.ssl_context()
    ) as http:
        yield ClientDirectory(http, Clock())


async def test_a_loopback_client_is_read_from_its_name(directory):
    plain = await directory.find("http://localhost")
    assert plain.redirect_uris == ("http://127.0.0.1/", "http://[::1]/")
    assert plain.scopes == {"atproto"}
    back = "http://127.0.0.1:8080/back"
    named = await directory.find(f"http://localhost/?redirect_uri={quote(back)}&scope=atproto+x")
    assert (named.redirect_uris, named.scopes) == ((back,), {"atproto", "x"})


@pytest.mark.parametrize(
    "client_id",
    [
        "http://localhost:8080",
        "http://localhost/client.json",
        "http://localhost.example.com",
        "http://localhost?redirect_uri=https://app.example.com/back",
        "http://localhost?redirect_uri=http://localhost/back",
        "http://localhost?scope=transition:generic",
        "http://localhost?name=x",
        "http://app.example.com/client.json",
        "https://app.example.com/",
        "https://app.example.com:8443/client.json",
        "https://me@app.example.com/client.json",
        "https://app.example.com/a/../client.json",
        "https://app.example.com/client.json#x",
        "https://127.0.0.1/client.json",
    ],
)
async def test_a_bad_name_is_refused_unfetched(directory, client_id):
    with pytest.raises(InvalidClientMetadata) as refusal:
        await directory.find(client_id)
    assert "fetch" not in refusal.value.message


async def test_metadata_and_keys_are_fetched_once_in_a_while(directory, mock_internet):
    site = mock_internet.host("app.example.com")
    keys = {"jwks": None, "jwks_uri": "https://app.example.com/keys.json"}
    site.route("GET", "/client.json", json=document(**CONFIDENTIAL | keys))
    site.route("GET", "/keys.json", json=KEY_SET)
    for _ in range(2):
        assert list((await directory.find(CLIENT_ID)).keys) == KEY_SET["keys"]
    assert len(site.requests) == 2
    site.route("GET", "/keys.json", json={"keys": []})
    assert (await directory.find(CLIENT_ID, refresh=True)).keys == ()


@pytest.mark.parametrize(
    ("response", "cause"),
    [
        ({"status": 302, "headers": {"location": "/other.json"}}, "status 302"),
        ({"json": document(), "headers": {"content-type": "text/html"}}, "Content-Type"),
        ({"body": "{", "headers": {"content-type": "application/json"}}, "not valid JSON"),
        ({"json": document(client_name="x" * 70_000)}, "bytes"),
    ],
)
async def test_metadata_must_be_served_plainly(directory, mock_internet, response, cause):
    mock_internet.host("app.example.com").route("GET", "/client.json", **response)
    with pytest.raises(InvalidClientMetadata, match=cause):
        await directory.find(CLIENT_ID)


def native(uri):
    return {"application_type": "native", "redirect_uris": [uri]}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"client_id": CLIENT_ID + "?"}, "its own URL"),
        ({"dpop_bound_access_tokens": False}, "dpop_bound"),
        ({"dpop_bound_access_tokens": None}, "dpop_bound"),
        ({"scope": "transition:generic"}, "atproto"),
        ({"grant_types": ["authorization_code", "implicit"]}, "grant_types"),
        ({"response_types": ["token"]}, "response_types"),
        ({"client_uri": "https://bank.example.org"}, "client_uri"),
        ({"redirect_uris": []}, "empty"),
        ({"redirect_uris": ["http://app.example.com/back"]}, "redirect URI"),
        ({"redirect_uris": ["https://app.example.com/back#x"]}, "redirect URI"),
        ({"redirect_uris": ["https://app.example.com\\@example.org/"]}, "redirect URI"),
        ({"redirect_uris": ["https://app.example.com/\r\nx: y"]}, "redirect URI"),
        ({"redirect_uris": ["http://127.0.0.1/back"]}, "redirect URI"),
        (native("javascript:/alert(1)"), "redirect URI"),
        (native("org.example.other:/back"), "redirect URI"),
        (native("com.example.app://back"), "redirect URI"),
        ({"token_endpoint_auth_method": "client_secret_basic"}, "auth_method"),
        (CONFIDENTIAL | {"jwks": None}, "one of jwks"),
        (CONFIDENTIAL | {"jwks_uri": "https://app.example.com/keys"}, "one of jwks"),
        (CONFIDENTIAL | {"application_type": "native"}, "native"),
    ],
)
def test_faulty_metadata_is_refused_with_its_cause(changes, cause):
    with pytest.raises(InvalidClientMetadata, match=cause):
        client(**changes)


@pytest.mark.parametrize("uri", ["com.example.app:/back", "http://[::1]/", "https://example.org"])
def test_a_native_client_may_redirect_to_the_device(uri):
    assert client(**native(uri)).redirect_uris == (uri,)


def test_what_a_client_says_of_itself_is_made_harmless():
    found = client(
        client_name=" Nice\u202e\x00\n app ",
        tos_uri="javascript:alert(1)",
        policy_uri="https://app.example.com/legal#privacy",
    )
    assert (found.name, found.terms_url) == ("Nice app", None)
    assert found.privacy_url == "https://app.example.com/legal#privacy"


@pytest.mark.parametrize(
    ("declared", "requested", "expected"),
    [
        ("http://127.0.0.1/", "http://127.0.0.1:5000", True),
        ("http://127.0.0.1:1/back", "http://127.0.0.1:2/back", True),
        ("http://127.0.0.1/back", "http://127.0.0.1/back/more", False),
        ("http://127.0.0.1/", "http://[::1]/", False),
        ("http://127.0.0.1/", "http://127.0.0.1:80@example.org/", False),
        ("https://app.example.com/back", "https://app.example.com:444/back", False),
    ],
)
def test_only_a_loopback_port_may_differ(declared, requested, expected):
    assert redirects_match(declared, requested) is expected


@settings(max_examples=200, derandomize=True, deadline=None)
@given(
    st.sampled_from([*document(), *CONFIDENTIAL, "client_name", "client_uri", "tos_uri"]),
    st.recursive(st.booleans() | st.integers() | st.text(), st.lists, max_leaves=3),
)
def test_no_field_value_raises_anything_else(name, value):
    with contextlib.suppress(InvalidClientMetadata):
        assert client(**CONFIDENTIAL | {name: value}).host == "app.example.com"


def authenticate(key=KEY, kid="one", **changes):
    claims = {"iss": CLIENT_ID, "sub": CLIENT_ID, "aud": ISSUER, "jti": "a", "iat": NOW.timestamp()}
    form = {
        "client_assertion_type": ASSERTION_TYPE,
        "client_assertion": key.token({"kid": kid}, claims | changes),
    }
    return check_assertion(client(**CONFIDENTIAL), form, issuer=ISSUER, now=NOW)


def test_an_assertion_ties_a_session_to_one_published_key():
    key = authenticate(aud=[ISSUER]).key
    assert (key.kid, key.algorithm, key.thumbprint) == ("one", "ES256", KEY.thumbprint)
    assert still_publishes(client(**CONFIDENTIAL), key)
    replaced = {"keys": [SigningKey().jwk | {"kid": "one"}]}
    assert not still_publishes(client(**CONFIDENTIAL | {"jwks": replaced}), key)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"key": SigningKey()}, "not signed"),
        ({"kid": None}, "kid"),
        ({"kid": "two"}, "no key"),
        ({"iss": "https://example.org/client.json"}, "iss"),
        ({"sub": "me"}, "sub"),
        ({"aud": ISSUER + ".example.org"}, "aud"),
        ({"jti": None}, "jti"),
        ({"iat": NOW.timestamp() - 301}, "iat"),
        ({"exp": NOW.timestamp() - 1}, "exp"),
    ],
)
def test_a_faulty_assertion_is_refused_with_its_cause(changes, cause):
    with pytest.raises(InvalidClient, match=cause):
        authenticate(**changes)
