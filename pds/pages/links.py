"""Addresses of the pages that send a visitor back to where they came from."""

import re
from urllib.parse import urlencode

ACCOUNT = "/account"

# One slash, then printable ASCII without the backslash, which browsers read as a slash.
_LOCAL_PATH = re.compile(r"/(?!/)[!-\[\]-~]{0,4000}")


def local_path(typed: str | None) -> str:
    """A return address that stays on this server; anything else becomes the account page."""
    return typed if typed and _LOCAL_PATH.fullmatch(typed) else ACCOUNT


def sign_in_url(next: str | None = None, login_hint: str | None = None) -> str:
    return _url("/account/sign-in", next, login_hint)


def sign_up_url(next: str | None = None) -> str:
    return _url("/account/sign-up", next)


def reset_password_url(next: str | None = None) -> str:
    return _url("/account/reset-password", next)


def new_password_url(next: str | None = None) -> str:
    return _url("/account/new-password", next)


def cancel_url(next: str) -> str | None:
    """Where someone whom an app sent here can tell it no."""
    return f"{next}&cancel=1" if next.startswith("/oauth/authorize?") else None


def _url(path: str, next: str | None, login_hint: str | None = None) -> str:
    query = {"next": None if next == ACCOUNT else next, "login_hint": login_hint}
    given = {name: value for name, value in query.items() if value}
    return f"{path}?{urlencode(given)}" if given else path
