"""The server's secrets, sealed under a passphrase with scrypt and AES-256-GCM."""

import os
import unicodedata
from collections.abc import Mapping
from typing import Annotated

import msgspec
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.kdf.scrypt import Scrypt

DEFAULT_COST = 17  # 128 MiB: a stolen archive can be attacked offline.


class WrongPassphrase(Exception):
    pass


class SealedSecrets(msgspec.Struct, frozen=True):
    scrypt_log2_n: Annotated[int, msgspec.Meta(ge=1, le=20)]
    salt: bytes
    nonce: Annotated[bytes, msgspec.Meta(min_length=12, max_length=12)]
    ciphertext: bytes


def seal(secrets: Mapping[str, str], passphrase: str, cost: int = DEFAULT_COST) -> SealedSecrets:
    salt, nonce = os.urandom(16), os.urandom(12)
    plaintext = msgspec.json.encode(dict(secrets))
    ciphertext = _cipher(passphrase, salt, cost).encrypt(nonce, plaintext, None)
    return SealedSecrets(cost, salt, nonce, ciphertext)


def unseal(sealed: SealedSecrets, passphrase: str) -> dict[str, str]:
    cipher = _cipher(passphrase, sealed.salt, sealed.scrypt_log2_n)
    try:
        plaintext = cipher.decrypt(sealed.nonce, sealed.ciphertext, None)
    except InvalidTag:
        raise WrongPassphrase from None
    return msgspec.json.decode(plaintext, type=dict[str, str])


def _cipher(passphrase: str, salt: bytes, cost: int) -> AESGCM:
    # A passphrase is typed again years later, on another keyboard or into another file.
    typed = unicodedata.normalize("NFC", passphrase.strip()).encode(errors="surrogateescape")
    return AESGCM(Scrypt(salt, length=32, n=2**cost, r=8, p=1).derive(typed))
