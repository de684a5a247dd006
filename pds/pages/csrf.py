"""Refuses forms that were not sent from our own pages.

Two checks: where the browser says the request came from, and a token in the form that only a
reader of this browser's cookie could have made.
"""

import hmac
import secrets
from urllib.parse import urlsplit

from quart import request

from pds.errors import Forbidden
from pds.pages.site import Site

COOKIE = "csrf"
FIELD = "csrf"


def new_secret() -> str:
    return secrets.token_urlsafe(32)


def form_token(secret: str, salt: str | None = None) -> str:
    """Different on every page, so that a compressing proxy leaks nothing of it (BREACH)."""
    salt = salt or secrets.token_urlsafe(12)
    return f"{salt}.{hmac.new(secret.encode(), salt.encode(), 'sha256').hexdigest()}"


async def check(site: Site) -> None:
    if not _sent_from_here(site):
        raise Forbidden("CrossSiteRequest", "This form was sent from another site.")
    secret = site.cookie(COOKIE)
    token = (await request.form).get(FIELD, "")
    expected = form_token(secret, token.partition(".")[0])
    if not secret or not hmac.compare_digest(token.encode(), expected.encode()):
        raise Forbidden(
            "InvalidCsrfToken",
            "This form has expired, or your browser blocks cookies. "
            "Go back, reload the page and try again.",
        )


def _sent_from_here(site: Site) -> bool:
    if fetch_site := request.headers.get("sec-fetch-site"):
        return fetch_site in ("same-origin", "none")
    origin = request.headers.get("origin")
    if origin is None:
        return True
    try:
        return urlsplit(origin).netloc in (site.host, request.headers.get("host"))
    except ValueError:
        return False
