"""What all events share."""

from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Any, ClassVar, NewType

from msgspec import Struct

# Fields of these two types are masked wherever events are shown.
Sealed = NewType("Sealed", bytes)
Hashed = NewType("Hashed", str)

Upcaster = Callable[[dict[str, Any]], dict[str, Any]]


class Actor(Struct, frozen=True, array_like=True, gc=False):
    """Who or what caused an event: a kind of credential, and which one of that kind."""

    kind: str
    name: str | None = None


OPERATOR = Actor("operator")
SERVER = Actor("server")


class Event(Struct, frozen=True, kw_only=True):
    """A past-tense fact. Its stored NAME outlives any renaming of the class.

    A new shape takes the next VERSION, and `UPCASTERS[n]` turns a payload of version n into
    one of version n + 1. An event that ERASES has Postgres drop the payloads of the ERASABLE
    events before it in its stream.
    """

    NAME: ClassVar[str]
    VERSION: ClassVar[int] = 1
    UPCASTERS: ClassVar[Mapping[int, Upcaster]] = {}
    ERASABLE: ClassVar[bool] = True
    ERASES: ClassVar[bool] = False

    at: datetime
    actor: Actor | None = None

    @property
    def stream(self) -> str:
        raise NotImplementedError


class AccountEvent(Event, frozen=True, kw_only=True):
    """A fact about one DID. All of them share a stream, so each is decided on all the others."""

    did: str

    @property
    def stream(self) -> str:
        return self.did
