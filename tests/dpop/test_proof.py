import contextlib
import json
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pds.dpop.nonces import Nonces
from pds.dpop.proof import InvalidProof, NonceNeeded, check_proof
from tests.support.jose import SigningKey, base64url, rsa_key

NOW = datetime(2026, 5, 1, 12, 0, 30, tzinfo=UTC)
SECONDS = int(NOW.timestamp())
URL = "https://pds.example.com/xrpc/com.atproto.repo.createRecord"
KEY = SigningKey()


def proof(key=KEY, **changes):
    return key.proof("POST", URL, "token", **{"iat": SECONDS, **changes})


def check(header, **changes):
    defaults = {"method": "POST", "url": URL, "now": NOW, "access_token": "token", "nonces": None}
    return check_proof(header, **defaults | changes)


@pytest.mark.parametrize("algorithm", ["ES256", "ES256K", "ES384", "RS256", "PS256"])
def test_a_sound_proof_names_its_key(algorithm):
    key = SigningKey(algorithm, None if algorithm[0] == "E" else rsa_key(2048).private)
    checked = check(proof(key, jti="once", header={"jwk": key.jwk | {"kid": "ignored"}}))
    assert (checked.key.thumbprint, checked.jti) == (key.thumbprint, "once")
    assert checked.stale_at == NOW + timedelta(minutes=5)


@pytest.mark.parametrize(
    "changes",
    [
        {"htu": URL.replace("https://pds.example.com", "HTTPS://PDS.example.com:443")},
        {"htu": URL + "?repo=x#y"},
        {"iat": SECONDS - 300},
        {"iat": SECONDS + 299.5},
        {"exp": SECONDS + 1},
    ],
)
def test_harmless_differences_pass(changes):
    assert check(proof(**changes)).key.thumbprint == KEY.thumbprint


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"header": {"typ": "JWT"}}, '"typ"'),
        ({"header": {"alg": "none"}}, '"alg"'),
        ({"header": {"alg": "HS256"}}, '"alg"'),
        ({"header": {"alg": "ES256K"}}, "not a key for ES256K"),
        ({"header": {"crit": ["b64"]}}, "crit"),
        ({"header": {"jwk": None}}, '"jwk"'),
        ({"header": {"jwk": SigningKey().jwk}}, "not signed"),
        ({"header": {"jwk": KEY.jwk | {"d": "AA"}}}, "private key"),
        ({"header": {"jwk": KEY.jwk | {"y": KEY.jwk["x"]}}}, "not a key"),
        ({"jti": None}, "jti"),
        ({"jti": ""}, "jti"),
        ({"htm": "GET"}, '"htm"'),
        ({"htu": URL.replace("https", "http")}, '"htu"'),
        ({"htu": URL.replace(".com/", ".com:8443/")}, '"htu"'),
        ({"htu": URL.replace("//", "//me@")}, '"htu"'),
        ({"htu": URL.replace("create", "delete")}, '"htu"'),
        ({"htu": "https://[/"}, '"htu"'),
        ({"iat": None}, "iat"),
        ({"iat": SECONDS - 301}, '"iat"'),
        ({"iat": SECONDS * 1000}, '"iat"'),
        ({"exp": SECONDS}, '"exp"'),
        ({"ath": None}, '"ath"'),
        ({"ath": "other"}, '"ath"'),
    ],
)
def test_a_faulty_proof_is_refused_with_its_cause(changes, cause):
    with pytest.raises(InvalidProof, match=cause):
        check(proof(**changes))


def test_a_proof_for_a_token_does_not_serve_without_it():
    with pytest.raises(InvalidProof, match='"ath"'):
        check(proof(), access_token=None)


def test_a_weak_rsa_key_is_refused():
    with pytest.raises(InvalidProof, match="1024 bits"):
        check(proof(rsa_key(1024)))


def test_deep_nesting_is_refused():
    nested = b'{"alg":"ES256","jwk":{"x":' + b"[" * 2900 + b"]" * 2900 + b"}}"
    with pytest.raises(InvalidProof):
        check(f"{base64url(nested)}.e30.AA")


def test_a_nonce_holds_in_any_process_with_the_secret_and_for_under_five_minutes():
    def made(ago, secret=b"secret"):
        return proof(nonce=Nonces(secret).current(NOW - timedelta(minutes=ago)))

    assert check(made(3), nonces=Nonces(b"secret")).jti
    for header in (proof(), made(4), made(0, b"another")):
        with pytest.raises(NonceNeeded):
            check(header, nonces=Nonces(b"secret"))


values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters()),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(), inner, max_size=2),
    max_leaves=3,
)
numbers = (st.binary(max_size=40) | st.binary(min_size=256, max_size=256)).map(base64url)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(
    st.dictionaries(st.sampled_from(["jti", "htu", "iat", "exp", "nonce"]), values, max_size=2),
    st.dictionaries(st.sampled_from(["typ", "alg", "jwk", "kid"]), values, max_size=1),
)
def test_no_signed_json_raises_anything_else(claims, header):
    with contextlib.suppress(InvalidProof):
        assert check(proof(header=header, **claims)).key.thumbprint == KEY.thumbprint


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.sampled_from(["ES256", "RS256"]), numbers | values, st.just("AQAB") | numbers | values)
def test_no_made_up_key_passes(algorithm, first, second):
    jwk = {"kty": "EC" if algorithm == "ES256" else "RSA", "crv": "P-256"}
    jwk |= {"x": first, "y": second, "n": first, "e": second}
    with pytest.raises(InvalidProof):
        check(proof(header={"alg": algorithm, "jwk": jwk}))


@settings(max_examples=200, derandomize=True, deadline=None)
@given(
    st.integers(0, 2), st.text() | numbers | values.map(json.dumps).map(str.encode).map(base64url)
)
def test_no_proof_with_a_replaced_part_passes(index, replacement):
    parts = proof().split(".")
    parts[index] = replacement
    with pytest.raises(InvalidProof):
        check(".".join(parts))
