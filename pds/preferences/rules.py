"""What a caller may see and change of an account's preferences."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from pds.errors import InvalidRequest
from pds.protocol.errors import ProtocolError
from pds.protocol.syntax import parse_datetime

Preference = dict[str, Any]

PERSONAL_DETAILS = "app.bsky.actor.defs#personalDetailsPref"
DECLARED_AGE = "app.bsky.actor.defs#declaredAgePref"


def visible(stored: Sequence[Preference], *, full_access: bool, now: datetime) -> list[Preference]:
    """The birth date needs full access. Everyone else learns only the age band derived from it."""
    shown = [item for item in stored if _in_namespace(item) and _may_touch(item, full_access)]
    age = _age(stored, now)
    if age is not None:
        bands = {f"isOverAge{limit}": age >= limit for limit in (13, 16, 18)}
        shown.append({"$type": DECLARED_AGE, **bands})
    return shown


def replaced(
    stored: Sequence[Preference], sent: Sequence[Preference], *, full_access: bool
) -> list[Preference]:
    """The preferences after a put: those sent, and those that the caller cannot touch."""
    for item in sent:
        if not isinstance(item.get("$type"), str):
            raise InvalidRequest("Preference is missing a $type")
        if not _in_namespace(item):
            raise InvalidRequest("Some preferences are not in the app.bsky namespace")
        if not _may_touch(item, full_access):
            raise InvalidRequest(f"Do not have authorization to set preferences: {item['$type']}")
    kept = [item for item in stored if not (_in_namespace(item) and _may_touch(item, full_access))]
    return kept + [item for item in sent if item["$type"] != DECLARED_AGE]


def _in_namespace(item: Preference) -> bool:
    return f"{item['$type']}.".startswith("app.bsky.")


def _may_touch(item: Preference, full_access: bool) -> bool:
    return full_access or item["$type"] != PERSONAL_DETAILS


def _age(stored: Sequence[Preference], now: datetime) -> int | None:
    details = next((item for item in stored if item["$type"] == PERSONAL_DETAILS), {})
    try:
        born = parse_datetime(details.get("birthDate", ""))
    except ProtocolError:
        return None
    return now.year - born.year - ((now.month, now.day) < (born.month, born.day))
