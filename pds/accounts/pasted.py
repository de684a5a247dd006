"""Undoing what apps, mail readers and word processors do to text that people copy from them."""

import re

# The soft hyphen, zero-width characters, direction marks and the byte order mark.
_INVISIBLE = re.compile(r"[\u00ad\u200b-\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]")
_DASHES = re.compile(r"[\u2010-\u2015\u2212]")


def visible_part(typed: str) -> str:
    return _INVISIBLE.sub("", typed).strip()


def plain_code(typed: str) -> str:
    """In lower case, with plain hyphens. A byte that was not UTF-8 becomes "?"."""
    return _DASHES.sub("-", visible_part(typed)).lower().encode(errors="replace").decode()
