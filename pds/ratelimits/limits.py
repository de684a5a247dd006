"""Every limit, and what each XRPC call is charged. Where the reference has one, it is the same."""

from dataclasses import dataclass
from typing import NamedTuple

MINUTE, HOUR, DAY = 60, 3600, 86400


@dataclass(frozen=True, slots=True)
class Limit:
    """`points` may be spent in a window of `seconds`, which opens with the first of them."""

    name: str
    points: int
    seconds: int


class Charge(NamedTuple):
    limit: Limit
    payer: str
    points: int = 1


def _limits(name: str, *allowances: tuple[int, int]) -> tuple[Limit, ...]:
    return tuple(Limit(name, points, seconds) for points, seconds in allowances)


def _mail_limits(name: str) -> tuple[Limit, ...]:
    return _limits(name, (5, HOUR), (15, DAY))


EVERY_CALL = Limit("calls", 3000, 5 * MINUTE)
GET_REPO = Limit("get-repo", 6000, 5 * MINUTE)
WRITES = _limits("writes", (5000, HOUR), (35_000, DAY))
LOGINS = _limits("logins", (30, 5 * MINUTE), (300, DAY))

RESET_MAILS_TO_ONE_ACCOUNT = Limit("reset-mails-received", 15, HOUR)

# These two apply even when rate limits are off.
GUESSES_AT_ONE_CODE = Limit("code-guesses", 10, 30 * DAY)
WRONG_RESET_CODES = Limit("reset-guesses", 50, 5 * MINUTE)

PER_ADDRESS = {
    "com.atproto.server.createAccount": _limits("sign-ups", (100, 5 * MINUTE)),
    "com.atproto.server.deleteAccount": _limits("deletions", (50, 5 * MINUTE)),
    "com.atproto.server.resetPassword": _limits("resets", (50, 5 * MINUTE)),
    "com.atproto.server.requestPasswordReset": _limits("reset-mails", (15, HOUR), (50, DAY)),
    "com.atproto.server.reserveSigningKey": _limits("reserved-keys", (100, 5 * MINUTE)),
}
PER_ACCOUNT = {
    "com.atproto.repo.uploadBlob": _limits("uploads", (1000, DAY)),
    "com.atproto.repo.importRepo": _limits("imports", (50, DAY)),
    "com.atproto.identity.updateHandle": _limits("handles", (10, 5 * MINUTE), (50, DAY)),
    "com.atproto.identity.requestPlcOperationSignature": _mail_limits("plc-mails"),
    "com.atproto.server.requestEmailConfirmation": _mail_limits("confirm-mails"),
    "com.atproto.server.requestEmailUpdate": _mail_limits("update-mails"),
    "com.atproto.server.requestAccountDelete": _mail_limits("delete-mails"),
}
WRITE_POINTS = {"create": 3, "update": 2, "delete": 1}


def call_charges(nsid: str, subscriber: str, did: str | None) -> list[Charge]:
    """What any call costs. An account pays for itself, so that neighbours share nothing."""
    payer = did or subscriber
    overall = GET_REPO if nsid == "com.atproto.sync.getRepo" else EVERY_CALL
    charges = [Charge(overall, payer)]
    charges += (Charge(limit, subscriber) for limit in PER_ADDRESS.get(nsid, ()))
    charges += (Charge(limit, payer) for limit in PER_ACCOUNT.get(nsid, ()))
    return charges


def write_charges(did: str, points: int) -> list[Charge]:
    return [Charge(limit, did, points) for limit in WRITES]


def login_charges(identifier: str, subscriber: str) -> list[Charge]:
    """`identifier` must be folded, or each spelling would earn its own guesses."""
    return [Charge(limit, f"{subscriber} {identifier}") for limit in LOGINS]
