"""The words of every mail that the server sends."""

import re
from datetime import timedelta
from html.parser import HTMLParser

from pds.mail.delivery import Mail

_NOT_YOU_IGNORE = "If you did not ask for this, ignore this message: nothing has changed."
_NOT_YOU_ACT = "If you did not ask for this, someone else can use your account: reset its password."

# By the purpose of the code: subject, what the code does, and what to do if it is a surprise.
_CODE_TEXTS = {
    "confirm-email": ("Email Confirmation", "confirm this email address", _NOT_YOU_IGNORE),
    "update-email": ("Email Update Requested", "change your email settings", _NOT_YOU_ACT),
    "reset-password": ("Password Reset Requested", "set a new password", _NOT_YOU_IGNORE),
    "delete-account": ("Account Deletion Requested", "delete your account for good", _NOT_YOU_ACT),
    "plc-operation-signature": (
        "PLC Update Operation Requested",
        "change who controls your identity, as when you move to another server",
        _NOT_YOU_ACT,
    ),
    "sign-in": ("Sign-in Code", "finish signing in", _NOT_YOU_ACT),
}


def code_mail(
    *, to: str, purpose: str, code: str, lifetime: timedelta, handle: str, service: str
) -> Mail:
    subject, action, if_unexpected = _CODE_TEXTS[purpose]
    # The code comes before any name, so that it is the first thing shaped like one.
    text = (
        f"Enter this code to {action}:\n\n"
        f"    {code}\n\n"
        f"It is for @{handle} on {service}.\n"
        f"It works once, for {_spell(lifetime)}. Do not share it.\n\n"
        f"{if_unexpected}\n"
    )
    return Mail(to=to, subject=subject, text=text)


def moderation_mail(*, to: str, subject: str, content: str) -> Mail:
    """Moderation tools send HTML; an operator at a terminal sends plain text."""
    if not re.search(r"</[a-z]+[1-6]?>|<br ?/?>", content, re.IGNORECASE):
        return Mail(to=to, subject=subject, text=content)
    reader = _TextOfHtml()
    try:
        reader.feed(content)
        reader.close()
    except (AssertionError, ValueError):  # A malformed declaration, or an endless `&#1234...`.
        return Mail(to=to, subject=subject, text=content, html=content)
    return Mail(to=to, subject=subject, text="".join(reader.pieces).strip() + "\n", html=content)


def trial_mail(to: str, service: str) -> Mail:
    text = f"This is a test of the email settings of {service}. They work.\n"
    return Mail(to=to, subject=f"Test message from {service}", text=text)


def _spell(lifetime: timedelta) -> str:
    minutes = int(lifetime.total_seconds()) // 60
    count, unit = (minutes, "minute") if minutes % 60 else (minutes // 60, "hour")
    return f"{count} {unit}" if count == 1 else f"{count} {unit}s"


class _TextOfHtml(HTMLParser):
    _LINE_STARTS = frozenset({"br", "p", "div", "li", "tr", "h1", "h2", "h3", "h4", "blockquote"})

    def __init__(self) -> None:
        super().__init__()
        self.pieces: list[str] = []
        self._link: str | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in self._LINE_STARTS:
            self.pieces.append("\n")
        elif tag == "a":
            self._link = dict(attrs).get("href")

    def handle_endtag(self, tag: str) -> None:
        if tag == "a" and self._link:
            self.pieces.append(f" ({self._link})")
            self._link = None

    def handle_data(self, data: str) -> None:
        if self.cdata_elem is None:  # Not inside <style> or <script>.
            self.pieces.append(data)
