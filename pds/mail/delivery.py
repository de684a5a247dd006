"""What every back end takes, and how it reports a failure."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

TIMEOUT_SECONDS = 10

StepListener = Callable[[str, str], None]
"""Told the name of each step of a delivery that succeeded, and a detail."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Mail:
    to: str
    subject: str
    text: str
    html: str | None = None


class MailFailure(Exception):
    """A delivery stopped at `step`. It is `permanent` if this mail can never be delivered."""

    def __init__(self, step: str, detail: str, *, permanent: bool = False) -> None:
        self.step = step
        self.detail = one_line(detail)[:500]
        self.permanent = permanent
        super().__init__(f"{step}: {self.detail}")


class MailBackend(Protocol):
    async def send(self, mail: Mail, on_step: StepListener) -> None: ...

    async def probe(self, on_step: StepListener) -> None:
        """Take the steps of a delivery that send nothing."""


def ignore_step(step: str, detail: str) -> None:
    """For a sender that wants only the outcome."""


def one_line(text: str) -> str:
    """Text that can neither start a header nor steer a terminal."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())
