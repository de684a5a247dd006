import hashlib

import pytest
import trio

from pds.accounts.passwords import PasswordHasher, check_new_password
from pds.errors import Overloaded, Refusal

# Made with Node's crypto.scryptSync and its default parameters, as the reference does.
REFERENCE_PASSWORD = "pa\u0308ssword one"
REFERENCE_HASH = (
    "00112233445566778899aabbccddeeff:"
    "5620ff8e83fed293fc42403e3c285392727d57bc04cb7c65d956c45b72a09ac5"
    "8430e43023c0615ff78ce3cb5a438647f56c68c9bcfac6696e8a33942cdee931"
)


@pytest.fixture
def scrypt_costs(monkeypatch):
    """The cost of every derivation made."""
    costs, real = [], hashlib.scrypt

    def counting(password, **parameters):
        costs.append(parameters["n"])
        return real(password, **parameters)

    monkeypatch.setattr(hashlib, "scrypt", counting)
    return costs


async def test_a_hash_is_versioned_salted_and_fits_only_its_password():
    hasher = PasswordHasher()
    stored = await hasher.hash("correct horse")
    assert stored.startswith("scrypt:v1:32768:8:1:")
    assert stored != await hasher.hash("correct horse")
    assert await PasswordHasher(cost=16).verify("correct horse", stored)
    assert not await hasher.verify("Correct horse", stored)


async def test_a_hash_made_by_the_reference_verifies():
    hasher = PasswordHasher(cost=16)
    assert await hasher.verify(REFERENCE_PASSWORD, REFERENCE_HASH)
    assert not await hasher.verify("password one", REFERENCE_HASH)


async def test_composed_and_decomposed_accents_are_one_password():
    hasher = PasswordHasher(cost=16)
    assert await hasher.verify("cafe\u0301 au lait", await hasher.hash("caf\u00e9 au lait"))


@pytest.mark.parametrize("stored", [None, "", "nonsense", "salt:not hex", REFERENCE_HASH])
async def test_every_miss_costs_the_same_work(stored, scrypt_costs):
    assert not await PasswordHasher().verify("a wrong guess", stored)
    assert sum(scrypt_costs) == 2**15


async def test_hashes_that_share_a_salt_are_tested_in_one_derivation(scrypt_costs):
    hasher = PasswordHasher(cost=16)
    stored = [await hasher.hash(f"password {n}", salt=b"shared") for n in range(5)]
    scrypt_costs.clear()
    assert await hasher.match("password 3", stored) == 3
    assert await hasher.match("password 9", stored) is None
    assert scrypt_costs == [16, 16]


async def test_work_beyond_the_queue_is_shed_and_the_hasher_recovers():
    hasher = PasswordHasher(cost=2**14, threads=1, max_waiting=2)
    outcomes = []

    async def attempt():
        try:
            outcomes.append(await hasher.verify("a guess", None))
        except Overloaded:
            outcomes.append("shed")

    async with trio.open_nursery() as nursery:
        for _ in range(5):
            nursery.start_soon(attempt)
    await attempt()
    assert outcomes == ["shed", "shed", False, False, False, False]


@pytest.mark.parametrize(("length", "allowed"), [(7, False), (8, True), (256, True), (257, False)])
def test_new_passwords_have_8_to_256_characters(length, allowed):
    if allowed:
        assert check_new_password("é" * length) is None
    else:
        with pytest.raises(Refusal) as refusal:
            check_new_password("é" * length)
        assert refusal.value.name == "InvalidPassword"
