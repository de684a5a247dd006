"""The language of the who-gets-in table. Each module in rows/ has a list of `ROWS`."""

from collections.abc import Callable
from dataclasses import dataclass, field

STATUSES = ("active", "deactivated", "takendown", "deleted")

# Kinds of credential. tests/access/cast.py makes one of each.
FULL = {"password"}
PASSWORDS = FULL | {"app password", "privileged app password"}
OAUTH = {"oauth"}
SESSIONS = PASSWORDS | OAUTH
TAKENDOWN = {"takendown"}
AGENT = {"agent"}
REFRESH = {"refresh"}
SERVICE = {"service"}
ADMIN = {"admin"}
MODERATORS = ADMIN | {"moderator"}
ANONYMOUS = {"none"}
WORTHLESS = {"garbage", "expired", "wrong admin password"}

OF_THE_ACCOUNT = SESSIONS | TAKENDOWN | AGENT | REFRESH | SERVICE
ANYONE = OF_THE_ACCOUNT | MODERATORS | ANONYMOUS | WORTHLESS

OK = "200"
COLLECTION, RKEY = "com.example.note", "kept"  # Where each account has a record.


@dataclass(frozen=True)
class Row:
    """A method, who it admits, and what it answers them.

    An answer is the start of "<status> <error> <message>". `inputs` is given the caller's
    account (see `Holder`), and returns parameters, a JSON body, or bytes.
    """

    nsid: str
    admits: set[str]
    inputs: Callable = lambda me: {}
    answers: str = OK
    # What it answers instead when the account has this status.
    deactivated: str | None = None
    takendown: str | None = None
    deleted: str | None = None
    but: dict[str, str] = field(default_factory=dict)  # And instead, to these kinds.
    shows_insiders: bool = False  # The owner and administrators may read an inactive account.
    outlives_account: bool = False  # Its credential works whatever became of the account.
    changes_status: bool = False

    def answer_to(self, kind, status):
        """None if this caller must be turned away."""
        if self.admits != ANYONE:
            lapsed = status == "deleted" or (status == "takendown" and kind not in TAKENDOWN)
            if kind not in self.admits:
                return None
            if kind in OF_THE_ACCOUNT and lapsed and not self.outlives_account:
                return None
        if kind in self.but:
            return self.but[kind]
        if status == "active" or (self.shows_insiders and status != "deleted" and kind != "none"):
            return self.answers
        return getattr(self, status) or self.answers
