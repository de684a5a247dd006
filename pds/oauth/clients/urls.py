"""The URLs that a client may be named by, and send people back to.

They are matched against narrow patterns, so that no browser can read one differently than we do.
"""

import re

from pds.oauth.errors import InvalidClientMetadata

MAX_URL_LENGTH = 4096

_DOMAIN = r"(?:[a-z0-9](?:[a-z0-9-]*[a-z0-9])?\.)+[a-z](?:[a-z0-9-]*[a-z0-9])?"
_TEXT = r"[!$-\[\]-~]*"  # Printable ASCII without space, quote, "#" or backslash.
_REST = rf"(?P<rest>(?:[/?]{_TEXT})?)"
_HTTPS = re.compile(rf"https://(?P<host>{_DOMAIN})(?P<port>:[0-9]{{1,5}})?{_REST}")
_LOOPBACK = re.compile(rf"http://(?P<host>127\.0\.0\.1|\[::1\])(?::[0-9]{{1,5}})?{_REST}")
_LOOPBACK_CLIENT = re.compile(rf"http://localhost/?(?:\?(?P<query>{_TEXT}))?")
_APP_SCHEME = re.compile(rf"(?P<scheme>[a-z0-9.-]+):/(?!/){_TEXT}")
_DOT_SEGMENT = re.compile(r"/(?:\.|%2e){1,2}(?:/|$)", re.IGNORECASE)


def loopback_query(client_id: str) -> str | None:
    """The query of a development client's `http://localhost` name; None for any other name."""
    found = _match(_LOOPBACK_CLIENT, client_id)
    return None if found is None else found["query"] or ""


def published_host(client_id: str) -> str:
    """The host that vouches for a client, by serving its metadata."""
    found = _match(_HTTPS, client_id)
    path = found["rest"].partition("?")[0] if found else ""
    if found is None or found["port"] or path in ("", "/") or _DOT_SEGMENT.search(path):
        raise InvalidClientMetadata(
            "client_id must be the https:// URL of the client's metadata, with a lower-case domain "
            "name, a path and no port; or, in development, http://localhost with no port or path"
        )
    return found["host"]


def https_host(url: str) -> str | None:
    found = _match(_HTTPS, url)
    return None if found is None else found["host"]


def is_loopback_redirect(uri: str) -> bool:
    return _match(_LOOPBACK, uri) is not None


def is_app_redirect(uri: str, client_host: str) -> bool:
    """A native app's own scheme is its client's host, reversed (RFC 8252 section 7.1)."""
    found = _match(_APP_SCHEME, uri)
    return found is not None and found["scheme"].split(".") == client_host.split(".")[::-1]


def redirects_match(declared: str, requested: str) -> bool:
    """Exact, except that an app on the user's own machine listens on whatever port is free."""
    first, second = _match(_LOOPBACK, declared), _match(_LOOPBACK, requested)
    if first and second:
        same_rest = first["rest"].removeprefix("/") == second["rest"].removeprefix("/")
        return first["host"] == second["host"] and same_rest
    return declared == requested


def _match(pattern: re.Pattern[str], url: str) -> re.Match[str] | None:
    return pattern.fullmatch(url) if len(url) <= MAX_URL_LENGTH else None
