from dataclasses import replace

import pytest

from pds.second_factor.passkeys import PasskeyRefused, RelyingParty, credential_id
from tests.second_factor.soft_passkey import SoftPasskey

PARTY = RelyingParty("https://pds.example.com", "Example")
CHALLENGE = b"c" * 32
REQUEST = PARTY.request_options(CHALLENGE, alone=True)


@pytest.fixture
def passkey():
    return SoftPasskey(PARTY.origin)


@pytest.fixture
def stored(passkey):
    options = PARTY.creation_options(CHALLENGE, did="did:plc:a", handle="a.test", known=[])
    return PARTY.check_creation(passkey.create(options), CHALLENGE)


def test_a_registered_passkey_is_recognised(passkey, stored):
    answer = passkey.get(REQUEST, count=7)
    assert credential_id(answer) == stored.id == passkey.id
    assert PARTY.check_use(answer, CHALLENGE, stored, alone=True) == 7


def test_without_a_pin_it_is_only_a_second_factor(passkey, stored):
    answer = passkey.get(REQUEST, verified=False)
    assert PARTY.check_use(answer, CHALLENGE, stored, alone=False) == 0
    with pytest.raises(PasskeyRefused):
        PARTY.check_use(answer, CHALLENGE, stored, alone=True)


def test_another_challenge_key_or_origin_and_a_stale_count_are_refused(passkey, stored):
    honest = passkey.get(REQUEST, count=3)
    passkey.origin = "https://alice.pds.example.com"
    for answer, challenge, known in [
        (honest, b"other", stored),
        (honest, CHALLENGE, replace(stored, sign_count=3)),
        (SoftPasskey(PARTY.origin).get(REQUEST), CHALLENGE, stored),
        (passkey.get(REQUEST), CHALLENGE, stored),
    ]:
        with pytest.raises(PasskeyRefused):
            PARTY.check_use(answer, challenge, known, alone=True)


@pytest.mark.parametrize("answer", ["", "null", "{}", '{"rawId": 1}', "[" * 5000])
def test_junk_is_refused(answer):
    with pytest.raises(PasskeyRefused):
        credential_id(answer)
    with pytest.raises(PasskeyRefused):
        PARTY.check_creation(answer, CHALLENGE)


@pytest.mark.parametrize(
    ("url", "usable"),
    [("http://localhost:2583", True), ("http://127.0.0.1", False), ("http://pds.lan", False)],
)
def test_passkeys_need_a_named_and_secure_origin(url, usable):
    assert RelyingParty(url, "Example").usable is usable
