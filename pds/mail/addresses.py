"""Email addresses, in the one form that is stored and compared."""

import re
import unicodedata

import idna

from pds.accounts.pasted import visible_part
from pds.errors import InvalidRequest

MAX_ADDRESS_LENGTH = 254  # RFC 5321, section 4.5.3.1

# Unquoted forms only: none of these characters can end an SMTP command or a header.
_ATOM = r"[^\s@<>()\[\]\\,;:\".]+"
_LABEL = r"[^\W_](?:[\w-]*[^\W_])?"
_ADDRESS = re.compile(rf"{_ATOM}(?:\.{_ATOM})*@{_LABEL}(?:\.{_LABEL})+")


def fold_email(typed: str) -> str:
    """The form to look an address up by, whether or not it is a valid one."""
    return unicodedata.normalize("NFC", visible_part(typed).lower())


def parse_email(typed: str) -> str:
    address = fold_email(typed)
    if not is_deliverable(address):
        raise InvalidRequest("This email address is not supported, please use a different email.")
    return address


def is_deliverable(address: str) -> bool:
    if len(address) > MAX_ADDRESS_LENGTH or not address.isprintable():
        return False
    # Mail libraries would decode an RFC 2047 word into some other address.
    if "=?" in address or not _ADDRESS.fullmatch(address):
        return False
    try:
        with_ascii_domain(address)
    except UnicodeError:
        return False
    return True


def with_ascii_domain(address: str) -> str:
    local, _, domain = address.rpartition("@")
    return address if domain.isascii() else f"{local}@{idna.encode(domain, uts46=True).decode()}"
