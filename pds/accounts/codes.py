"""The random strings that people copy: emailed codes, invite codes and app passwords."""

import re
import secrets

from pds.accounts.pasted import plain_code

_BASE32 = "abcdefghijklmnopqrstuvwxyz234567"
_UNAMBIGUOUS = "abcdefghijkmnpqrstuvwxyz23456789"

# The reference's app passwords have this shape too, from another alphabet.
_APP_PASSWORD = re.compile(r"[a-z0-9]{4}(?:-[a-z0-9]{4}){3}")
_SEPARATORS = re.compile(r"[\s-]")


def new_email_code() -> str:
    """`XXXXX-XXXXX`: the Bluesky app refuses any other shape."""
    return _random_groups(_BASE32, groups=2, length=5).upper()


def fold_email_code(typed: str) -> str:
    """The form that is hashed, whatever the case and spacing."""
    return _SEPARATORS.sub("", plain_code(typed)).upper()


def new_invite_code() -> str:
    return "pds-" + _random_groups(_BASE32, groups=2, length=5)


def fold_invite_code(typed: str) -> str:
    return plain_code(typed)


def new_app_password() -> str:
    return _random_groups(_UNAMBIGUOUS, groups=4, length=4)


def as_app_password(typed: str) -> str | None:
    """The app password that `typed` would be, if it has the shape of one."""
    folded = plain_code(typed)
    return folded if _APP_PASSWORD.fullmatch(folded) else None


def _random_groups(alphabet: str, *, groups: int, length: int) -> str:
    return "-".join("".join(secrets.choice(alphabet) for _ in range(length)) for _ in range(groups))
