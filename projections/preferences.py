"""Each account's current preferences."""

from collections.abc import Iterator
from typing import Any

import msgspec

from eventstore.database import Reader
from projections.projection import Projection
from projections.table import Change, Table
from schema.events.accounts import AccountDeleted
from schema.events.preferences import PreferencesSet

_PREFERENCES = Table("preferences")

view = Projection("preferences", version=1, tables=[_PREFERENCES])


@view.on(PreferencesSet)
def _set(event: PreferencesSet) -> Iterator[Change]:
    yield _PREFERENCES.upsert({"did": event.did}, preferences=event.preferences)


@view.on(AccountDeleted)
def _erased(event: AccountDeleted) -> Iterator[Change]:
    yield _PREFERENCES.delete(did=event.did)


async def preferences_of(db: Reader, did: str) -> list[dict[str, Any]]:
    stored = await db.value("SELECT preferences FROM preferences WHERE did = $1", did)
    return msgspec.json.decode(stored or "[]", type=list[dict[str, Any]])
