"""Permission sets: lexicon documents that an `include:` scope stands for."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pds.oauth.scopes.grammar import (
    ANY,
    IncludeScope,
    RepoScope,
    RpcScope,
    Scope,
    build_scope,
    parse_scope,
    parse_scopes,
)
from pds.protocol.errors import ProtocolError


@dataclass(frozen=True, slots=True)
class PermissionSet:
    """`title` and `detail` are the publisher's own words, and no more trusted than that."""

    title: str | None
    detail: str | None
    entries: tuple[Mapping[str, Any], ...]

    def scopes(self, include: IncludeScope) -> list[RepoScope | RpcScope]:
        """The entries that are understood in full and stay within the set's own namespace."""
        namespace = include.nsid.rpartition(".")[0] + "."
        granted: list[RepoScope | RpcScope] = []
        for entry in self.entries:
            match scope := _entry_scope(entry, include.audience):
                case RepoScope(collections=names) | RpcScope(methods=names):
                    if all(name.startswith(namespace) for name in names):
                        granted.append(scope)
        return granted


def read_permission_set(nsid: str, document: object) -> PermissionSet:
    match document:
        case {
            "id": str(identifier),
            "defs": {"main": {"type": "permission-set", "permissions": list(entries)} as main},
        } if identifier == nsid:
            title, detail = main.get("title"), main.get("detail")
            return PermissionSet(
                title=title if isinstance(title, str) else None,
                detail=detail if isinstance(detail, str) else None,
                entries=tuple(entry for entry in entries if isinstance(entry, dict)),
            )
    raise ProtocolError(f"The lexicon {nsid} is not a permission set")


def includes_in(scope: str) -> list[IncludeScope]:
    return [found for found in parse_scopes(scope) if isinstance(found, IncludeScope)]


def expand_scope(scope: str, sets: Mapping[str, PermissionSet]) -> str:
    """Replace each `include:` with what its set grants. Other values keep their spelling."""
    values: list[str] = []
    for value in scope.split():
        parsed = parse_scope(value)
        if isinstance(parsed, IncludeScope):
            values.extend(map(str, sets[parsed.nsid].scopes(parsed)))
        else:
            values.append(value)
    return " ".join(dict.fromkeys(values))


def _entry_scope(entry: Mapping[str, Any], inherited_audience: str | None) -> Scope | None:
    fields = dict(entry)
    resource = fields.pop("resource", None)
    if fields.pop("type", None) != "permission" or resource not in ("repo", "rpc"):
        return None
    if resource == "rpc":
        inherits, audience = fields.pop("inheritAud", False), fields.get("aud")
        # A set may not choose a service for the user: it takes the app's, or allows any.
        if inherits is True and audience is None and inherited_audience is not None:
            fields["aud"] = [inherited_audience]
        elif inherits is False and audience == ANY:
            fields["aud"] = [ANY]
        else:
            return None
    if not all(map(_is_text_list, fields.values())):
        return None
    return build_scope(resource, fields)


def _is_text_list(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(item, str) for item in value)
