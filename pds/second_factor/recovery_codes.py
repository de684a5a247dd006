"""Single-use codes that stand in for a lost phone or passkey."""

import secrets
import unicodedata

COUNT = 10

# Crockford's base 32, which forgives the letters that people mistake for digits.
_ALPHABET = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"
_LOOK_ALIKES = str.maketrans("OIL", "011")


def new_codes() -> list[str]:
    return ["-".join(_group() for _ in range(3)) for _ in range(COUNT)]


def tidy(typed: str) -> str:
    folded = unicodedata.normalize("NFKC", typed).upper().translate(_LOOK_ALIKES)
    return "".join(char for char in folded if char.isalnum())


def _group() -> str:
    return "".join(secrets.choice(_ALPHABET) for _ in range(5))
