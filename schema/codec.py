"""Events to and from their stored form, MessagePack."""

import pkgutil
from collections.abc import Callable
from functools import cache
from importlib import import_module

import msgspec

from schema import events
from schema.events.base import Event

encode_event = msgspec.msgpack.Encoder().encode


class UnreadableEvent(Exception):
    """The log holds an event that this version cannot read. None is ever skipped."""


@cache
def event_types() -> dict[str, type[Event]]:
    """Every stored name, with its class."""
    found: dict[str, type[Event]] = {}
    for module in pkgutil.iter_modules(events.__path__):
        for kind in vars(import_module(f"{events.__name__}.{module.name}")).values():
            named = isinstance(kind, type) and issubclass(kind, Event) and "NAME" in vars(kind)
            if named and found.setdefault(kind.NAME, kind) is not kind:
                raise TypeError(f"two events are named {kind.NAME}")
    return found


@cache
def _decoder(name: str) -> Callable[[bytes], Event]:
    return msgspec.msgpack.Decoder(event_types()[name]).decode


def decode_event(name: str, version: int, payload: bytes) -> Event:
    kind = event_types().get(name)
    if kind is None or version > kind.VERSION:
        raise UnreadableEvent(f"the log holds {name} version {version}, from a newer release")
    try:
        if version == kind.VERSION:
            return _decoder(name)(payload)
        fields = msgspec.msgpack.decode(payload)
        for step in range(version, kind.VERSION):
            fields = kind.UPCASTERS[step](fields)
        return msgspec.convert(fields, kind)
    except msgspec.DecodeError as error:
        raise UnreadableEvent(f"the log holds a damaged {name} event: {error}") from None
