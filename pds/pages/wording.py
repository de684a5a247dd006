"""Values as people read them."""

import unicodedata
from datetime import UTC, datetime
from urllib.parse import urlsplit

# Messages that API clients match on, and that would puzzle a person.
_PLAINER = {
    "External handle did not resolve to DID": (
        "That domain does not point to your account yet. A new DNS record can take a while to show"
    ),
    "Internal Server Error": "Something went wrong on the server. Try again in a moment",
    "Reserved handle": "That handle is reserved",
    "Invalid identifier or password": "That handle, email or password is not right",
    "Invalid did or password": "That password is not right",
    "Rate Limit Exceeded": "Too many attempts. Wait a while, then try again",
    "Token is invalid": "That code is not right, or was already used",
    "Token is expired": "That code has expired. Ask for a new one",
    "confirmation token required": "Enter the code from the email",
}

_BROWSERS = (
    ("Edg", "Edge"),
    ("OPR/", "Opera"),
    ("Firefox/", "Firefox"),
    ("FxiOS/", "Firefox"),
    ("CriOS/", "Chrome"),
    ("Chrome/", "Chrome"),
    ("Safari/", "Safari"),
)
_SYSTEMS = (
    ("iPhone", "iPhone"),
    ("iPad", "iPad"),
    ("Android", "Android"),
    ("CrOS", "ChromeOS"),
    ("Windows", "Windows"),
    ("Mac OS X", "macOS"),
    ("Linux", "Linux"),
)
_DIRECTION_CONTROLS = frozenset({"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"})


def day(moment: datetime) -> str:
    moment = moment.astimezone(UTC)
    return f"{moment.day} {moment:%b %Y}"


def minute(moment: datetime) -> str:
    moment = moment.astimezone(UTC)
    return f"{moment.day} {moment:%b %Y, %H:%M} UTC"


def app_address(client_id: str) -> str:
    """The one thing about an app that it cannot make up."""
    host = urlsplit(client_id).hostname or client_id
    return untrusted(host, 253)


def explain(message: str) -> str:
    """An API error message, as a sentence."""
    text = _PLAINER.get(message, message)
    return text[:1].upper() + text[1:] + ("" if text.endswith((".", "?", "!")) else ".")


def untrusted(text: str, limit: int = 80) -> str:
    """Someone else's text, cut short and unable to reorder the words around it."""
    kept = "".join(
        char
        for char in " ".join(text[: limit * 4].split())
        if unicodedata.category(char) not in ("Cc", "Cs")
        and unicodedata.bidirectional(char) not in _DIRECTION_CONTROLS
    )
    return kept if len(kept) <= limit else kept[: limit - 1] + "…"


def device(user_agent: str) -> str:
    """Enough for a person to recognise their own browser, and too little to track it."""
    browser = next((name for mark, name in _BROWSERS if mark in user_agent), "A browser")
    system = next((name for mark, name in _SYSTEMS if mark in user_agent), None)
    return f"{browser} on {system}" if system else browser
