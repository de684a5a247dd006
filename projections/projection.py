"""A projection: tables, and the pure rules that turn events into changes to them."""

import pkgutil
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from importlib import import_module
from typing import Any, TypeVar

import projections
from eventstore.connection import Statement
from eventstore.log import Entry
from projections.table import Change, Table, to_statements
from schema.codec import decode_event
from schema.events.base import Event

Rule = TypeVar("Rule", bound=Callable[[Any], Iterable[Change]])


class Projection:
    """It reads and writes its own tables alone, so that it can be rebuilt alone.

    Raise `version` when a rule changes: the tables are then rebuilt at the next start.
    """

    def __init__(self, name: str, *, version: int, tables: Sequence[Table]) -> None:
        self.name = name
        self.version = version
        self.tables = [table.name for table in tables]
        self._rules: list[tuple[tuple[type[Event], ...], Callable[[Any], Iterable[Change]]]] = []
        self._batch_rule: Callable[[Any], Iterable[Change]] | None = None
        self._kinds: tuple[type[Event], ...] = ()
        self._rules_for = cache(
            lambda kind: [rule for kinds, rule in self._rules if issubclass(kind, kinds)]
        )

    def on(self, *kinds: type[Event]) -> Callable[[Rule], Rule]:
        """Declare the changes that one event of these kinds makes."""

        def register(rule: Rule) -> Rule:
            self._rules.append((kinds, rule))
            self._kinds += kinds
            return rule

        return register

    def on_batch(self, *kinds: type[Event]) -> Callable[[Rule], Rule]:
        """Declare the projection's only rule, which sums up a list of events at once."""

        def register(rule: Rule) -> Rule:
            self._batch_rule, self._kinds = rule, kinds
            return rule

        return register

    def follows(self, kind: type[Event]) -> bool:
        return issubclass(kind, self._kinds)

    def changes(self, events: Sequence[Event]) -> Iterable[Change]:
        if self._batch_rule is not None:
            return self._batch_rule(events)
        return (
            change
            for event in events
            for rule in self._rules_for(type(event))
            for change in rule(event)
        )


class Projector:
    """The one path from events to statements, for live appends and for replay."""

    def __init__(self, views: Sequence[Projection]) -> None:
        self._views = views
        self._followers: dict[type[Event], list[Projection]] = {}

    def project(self, events: Iterable[Event]) -> list[Statement]:
        shares: dict[Projection, list[Event]] = {}
        for event in events:
            kind = type(event)
            if kind not in self._followers:
                self._followers[kind] = [view for view in self._views if view.follows(kind)]
            for view in self._followers[kind]:
                shares.setdefault(view, []).append(event)
        return [s for view, share in shares.items() for s in to_statements(view.changes(share))]


@cache
def all_projections() -> tuple[Projection, ...]:
    """The `view` of every module in this package."""
    names = sorted(module.name for module in pkgutil.iter_modules(projections.__path__))
    views = (getattr(import_module(f"projections.{name}"), "view", None) for name in names)
    return tuple(view for view in views if isinstance(view, Projection))


def event_of(entry: Entry) -> Event | None:
    """The entry's event, or None if it has been erased."""
    return None if entry.payload is None else decode_event(entry.name, entry.format, entry.payload)


def events_of(entries: Iterable[Entry]) -> list[Event]:
    return [event for event in map(event_of, entries) if event is not None]
