"""What a DID must say after a move. What the new server does not ask for stays as it was."""

from collections.abc import Sequence
from typing import Any

from pds.protocol import plc
from pds.protocol.did_document import DidDocument


class Credentials(plc.DidData, frozen=True, kw_only=True, rename="camel"):
    """What a server recommends. The lexicon makes each field optional."""

    rotation_keys: tuple[str, ...] = ()
    verification_methods: dict[str, str] = {}  # noqa: RUF012 (msgspec copies it)
    also_known_as: tuple[str, ...] = ()
    services: dict[str, plc.Service] = {}  # noqa: RUF012


def moved_plc_data(
    current: plc.DidData, wanted: Credentials, own_keys: Sequence[str]
) -> plc.DidData:
    """The owner's recovery keys stay ahead of any server's."""
    return plc.DidData(
        rotation_keys=tuple(dict.fromkeys([*own_keys, *wanted.rotation_keys])),
        verification_methods=current.verification_methods | wanted.verification_methods,
        also_known_as=_aliases(current.also_known_as, wanted),
        services=current.services | wanted.services,
    )


def moved_web_document(current: DidDocument, wanted: Credentials) -> dict[str, Any]:
    def listed(field: str) -> list[Any]:
        items = current.json.get(field)
        return items if isinstance(items, list) else []

    def name_of(entry: object) -> str:
        return str(entry.get("id") if isinstance(entry, dict) else "").removeprefix(current.did)

    fresh = plc.render_document(current.did, wanted)
    document = fresh | current.json
    contexts = [context for context in listed("@context") if context not in fresh["@context"]]
    document["@context"] = [*fresh["@context"], *contexts]
    aliases = [alias for alias in listed("alsoKnownAs") if isinstance(alias, str)]
    document["alsoKnownAs"] = _aliases(aliases, wanted)
    for field in ("verificationMethod", "service"):
        replaced = set(map(name_of, fresh[field]))
        document[field] = [*fresh[field], *(e for e in listed(field) if name_of(e) not in replaced)]
    return document


def _aliases(current: Sequence[str], wanted: Credentials) -> tuple[str, ...]:
    """The new handle comes first, and the old one goes."""
    old_handle = next((alias for alias in current if alias.startswith("at://")), None)
    kept = [alias for alias in current if alias != old_handle or not wanted.handle]
    return tuple(dict.fromkeys([*wanted.also_known_as, *kept]))
