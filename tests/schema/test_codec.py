from datetime import UTC, datetime
from typing import ClassVar

import msgspec
import pytest

from schema import codec
from schema.codec import UnreadableEvent, decode_event, encode_event, event_types
from schema.events.base import AccountEvent, Sealed

NOW = datetime(2026, 1, 1, tzinfo=UTC)


class Renamed(AccountEvent, frozen=True, kw_only=True):
    NAME: ClassVar = "test.renamed"
    VERSION: ClassVar = 3
    UPCASTERS: ClassVar = {
        1: lambda fields: fields | {"name": fields["title"]},
        2: lambda fields: fields | {"names": [fields["name"]]},
    }

    names: tuple[str, ...]
    key: Sealed


@pytest.fixture
def renamed_is_known(monkeypatch):
    monkeypatch.setattr(codec, "event_types", lambda: {Renamed.NAME: Renamed})


def test_an_old_payload_is_upcast_step_by_step(renamed_is_known):
    first = msgspec.msgpack.encode({"did": "did:web:a", "at": NOW, "title": "x", "key": b"\0"})
    expected = Renamed(did="did:web:a", at=NOW, names=("x",), key=b"\0")
    assert decode_event("test.renamed", 1, first) == expected
    assert decode_event("test.renamed", 3, encode_event(expected)) == expected


@pytest.mark.parametrize(
    ("name", "version", "complaint"),
    [("test.unknown", 1, "newer"), ("test.renamed", 4, "newer"), ("test.renamed", 3, "damaged")],
)
def test_an_event_that_cannot_be_read_is_an_error(renamed_is_known, name, version, complaint):
    with pytest.raises(UnreadableEvent, match=complaint):
        decode_event(name, version, b"\x80")


def test_every_earlier_version_of_every_event_has_its_upcaster():
    for kind in event_types().values():
        assert set(kind.UPCASTERS) == set(range(1, kind.VERSION)), kind.NAME
