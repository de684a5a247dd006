"""The SMTP URL, read as the reference's mailer reads it, and as people paste it."""

from dataclasses import dataclass, field
from urllib.parse import parse_qsl, unquote, urlsplit

from pds.errors import OperatorError

_IMPLICIT_TLS_PORT = 465
_SUBMISSION_PORT = 587


@dataclass(frozen=True, slots=True, kw_only=True)
class SmtpServer:
    host: str
    port: int
    implicit_tls: bool
    username: str | None = None
    password: str = field(default="", repr=False)
    ignore_tls: bool = False
    require_tls: bool = False
    verify_certificate: bool = True


def parse_smtp_url(setting: str, url: str) -> SmtpServer:
    # The URL holds a password, so the error does not repeat it.
    malformed = OperatorError(
        f"{setting} must look like smtp://user:password@host:587 or smtps://user:password@host:465"
    )
    scheme, _, rest = url.partition("://")
    # Split at the last "@" first: pasted passwords hold "@", "/", "?" and "#" unescaped.
    credentials, _, location = rest.rpartition("@")
    try:
        parts = urlsplit("//" + location)
        host, port = parts.hostname, parts.port
    except ValueError:
        raise malformed from None
    if scheme.lower() not in ("smtp", "smtps") or not host or port == 0 or " " in location:
        raise malformed
    username, _, password = credentials.partition(":")
    if bool(username) != bool(password):
        raise OperatorError(f"{setting} must hold both a user name and a password, or neither")
    options = {name.lower(): value.lower() for name, value in parse_qsl(parts.query)}
    implicit_tls = (
        scheme.lower() == "smtps" or port == _IMPLICIT_TLS_PORT or options.get("secure") == "true"
    )
    return SmtpServer(
        host=host,
        port=port or (_IMPLICIT_TLS_PORT if implicit_tls else _SUBMISSION_PORT),
        implicit_tls=implicit_tls,
        username=_percent_decode(username) or None,
        password=_percent_decode(password),
        ignore_tls=options.get("ignoretls") == "true",
        require_tls=options.get("requiretls") == "true",
        verify_certificate=options.get("tls.rejectunauthorized") != "false",
    )


def _percent_decode(text: str) -> str:
    """A "%" that starts no valid escape stands for itself."""
    try:
        return unquote(text, errors="strict")
    except UnicodeDecodeError:
        return text
