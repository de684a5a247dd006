"""Showing other people's text in a terminal, where it must stay text."""

import re

# Control codes, line and paragraph separators, direction overrides and lone surrogates.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: object) -> str:
    """On one line, with anything that a terminal would act on written as a JSON escape."""
    return _UNSAFE.sub(lambda found: f"\\u{ord(found[0]):04x}", str(text))
