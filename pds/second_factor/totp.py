"""Six-digit codes from an authenticator app (RFC 6238)."""

import hmac
import unicodedata
from datetime import datetime

import pyotp

STEP_SECONDS = 30
_DRIFT = (0, -1, 1)


def new_secret() -> str:
    return pyotp.random_base32()


def tidy(typed: str) -> str | None:
    """The six digits, however they were spaced; None if this is some other kind of code."""
    digits = "".join(unicodedata.normalize("NFKC", typed).replace("-", " ").split())
    return digits if len(digits) == 6 and digits.isascii() and digits.isdigit() else None


def matching_step(secret: str, typed: str, now: datetime, *, after: int = 0) -> int | None:
    """The time step that the code belongs to. Steps up to `after` are spent (section 5.2)."""
    code = tidy(typed)
    if code is None:
        return None
    current = int(now.timestamp()) // STEP_SECONDS
    generator = pyotp.HOTP(secret)
    for step in (current + drift for drift in _DRIFT):
        if step > after and hmac.compare_digest(generator.at(step), code):
            return step
    return None


def setup_uri(secret: str, *, account: str, issuer: str) -> str:
    # Apps split the label at its first colon.
    return pyotp.TOTP(secret).provisioning_uri(account, issuer_name=issuer.replace(":", " "))


def qr_image(uri: str) -> str:
    """An SVG, as a data URL."""
    import segno  # Slow to import, and rarely needed.

    return segno.make(uri, error="m").svg_data_uri(light="#fff", omitsize=True)
