"""An account's private application settings."""

from typing import ClassVar

from schema.events.base import AccountEvent


class PreferencesSet(AccountEvent, frozen=True, kw_only=True):
    """`preferences` is all of them: a JSON array of objects that each have a `$type`."""

    NAME: ClassVar[str] = "preferences.set"

    preferences: str
