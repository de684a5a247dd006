import json
from datetime import UTC, datetime, timedelta

import pytest
from jwt.utils import base64url_decode, base64url_encode

from pds.errors import Unauthenticated
from pds.protocol.keys import PrivateKey, PublicKey
from pds.service_auth.tokens import names_a_method, sign_service_token, verify_service_token

NOW = datetime(2026, 3, 1, tzinfo=UTC)
KEY = PrivateKey.generate()
ISSUER, SERVER, METHOD = "did:web:alice.example.com", "did:web:pds.example.com", "com.example.do"
K256_ORDER = 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141


def forge(header=None, key=KEY, **claims):
    claims = {"iss": ISSUER, "aud": SERVER, "lxm": METHOD, "exp": NOW.timestamp() + 60} | claims
    parts = ({"alg": "ES256K"} | (header or {}), claims)
    message = b".".join(base64url_encode(json.dumps(part).encode()) for part in parts)
    return (message + b"." + base64url_encode(key.sign(message))).decode()


async def verify(token, *, cached=KEY.public_key, fresh=KEY.public_key, asked=None, **options):
    async def find_key(did, name, bypass_cache):
        if asked is not None:
            asked.append((did, name))
        return fresh if bypass_cache else cached

    options = {"audiences": [SERVER], "method": METHOD, "now": NOW} | options
    return await verify_service_token(token, find_key=find_key, **options)


async def test_a_token_lasts_a_minute():
    token = sign_service_token(KEY, issuer=ISSUER, audience=SERVER, method=METHOD, now=NOW)
    assert names_a_method(token)
    assert (await verify(token, now=NOW + timedelta(seconds=60))).did == ISSUER
    with pytest.raises(Unauthenticated, match="expired"):
        await verify(token, now=NOW + timedelta(seconds=61))


@pytest.mark.parametrize(
    ("token", "error"),
    [
        ("", "BadJwt"),
        ("a.b.c", "BadJwt"),
        ("é.é.é", "BadJwt"),
        (forge(exp="soon"), "BadJwt"),
        (forge({"typ": "at+jwt"}), "BadJwtType"),
        (forge({"typ": "DPoP+JWT"}), "BadJwtType"),
        (forge(aud="did:web:other.example.com"), "BadJwtAudience"),
        (forge(lxm=None), "BadJwtLexiconMethod"),
        (forge(lxm="com.example.other"), "BadJwtLexiconMethod"),
        (forge(iss="alice.example.com"), "BadJwtIss"),
        (forge(iss=ISSUER + "#"), "BadJwtIss"),
        (forge({"alg": "none"}), "BadJwtSignature"),
        (forge(key=PrivateKey.generate()), "BadJwtSignature"),
        (forge().rpartition(".")[0] + ".", "BadJwtSignature"),
    ],
    ids=lambda value: value[:20],
)
async def test_refusals(token, error):
    with pytest.raises(Unauthenticated) as refusal:
        await verify(token)
    assert refusal.value.name == error


async def test_an_untrusted_issuer_causes_no_lookup():
    asked = []
    with pytest.raises(Unauthenticated, match="Untrusted"):
        await verify(forge(), issuers=["did:web:mod.example.com"], asked=asked)
    assert asked == []


async def test_a_labeler_signs_with_its_label_key():
    asked = []
    await verify(forge(iss=ISSUER + "#atproto_labeler"), asked=asked)
    assert asked == [(ISSUER, "atproto_label")]


async def test_a_rotated_key_is_fetched_again():
    assert await verify(forge(), cached=PrivateKey.generate().public_key)


async def test_a_high_s_signature_is_accepted():
    message, _, encoded = forge().rpartition(".")
    signature = base64url_decode(encoded)
    high = signature[:32] + (K256_ORDER - int.from_bytes(signature[32:])).to_bytes(32)
    assert await verify(f"{message}.{base64url_encode(high).decode()}")


@pytest.mark.parametrize("curve", ["k256", "p256"])
async def test_the_official_library_agrees_both_ways(peer, curve):
    key, now = PrivateKey.generate(curve), datetime.now(UTC)
    later = int(now.timestamp()) + 600
    answer = peer.evaluate(
        """
        import { P256Keypair, Secp256k1Keypair } from '@atproto/crypto'
        import { createServiceJwt, verifyJwt } from '@atproto/xrpc-server'
        const { iss, aud, lxm, exp } = await verifyJwt(
          input.token, input.aud, input.lxm, async () => input.key)
        const keypair = await (input.curve === 'k256' ? Secp256k1Keypair : P256Keypair).create()
        done({ key: keypair.did(), token: await createServiceJwt({ iss, aud, lxm, exp, keypair }) })
        """,
        token=sign_service_token(
            key, issuer=ISSUER, audience=SERVER, method=METHOD, now=now, expires=later
        ),
        aud=SERVER,
        lxm=METHOD,
        key=key.public_key.did_key,
        curve=curve,
    )
    claims = await verify(answer["token"], cached=PublicKey.from_did_key(answer["key"]), now=now)
    assert (claims.iss, claims.exp) == (ISSUER, later)
