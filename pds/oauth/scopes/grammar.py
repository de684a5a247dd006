"""One scope value, parsed: `resource[:positional][?name=value&...]`.

A value that is not understood in full parses to None, and so grants nothing.
See https://atproto.com/specs/permission.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from urllib.parse import parse_qsl, quote, unquote

from pds.protocol.errors import ProtocolError
from pds.protocol.syntax import parse_did, parse_nsid

ANY = "*"
REPO_ACTIONS = ("create", "update", "delete")

Parameters = Mapping[str, Sequence[str]]

_SHAPE = re.compile(r"([a-z]+)(?::([^?]*))?(?:\?(.*))?")
_MEDIA_NAME = r"[a-z0-9][a-z0-9!#$&^_.+-]{0,126}"
_MEDIA_RANGE = re.compile(rf"\*/\*|{_MEDIA_NAME}/(?:\*|{_MEDIA_NAME})")
_SERVICE_NAME = re.compile(r"[A-Za-z0-9._~-]{1,128}")


class Fixed(StrEnum):
    """The scopes that take no parameters."""

    ATPROTO = "atproto"
    GENERIC = "transition:generic"
    CHAT = "transition:chat.bsky"
    EMAIL = "transition:email"


@dataclass(frozen=True, slots=True)
class RepoScope:
    collections: frozenset[str]
    actions: frozenset[str]

    def __str__(self) -> str:
        named = [action for action in REPO_ACTIONS if action in self.actions]
        limits = [] if len(named) == len(REPO_ACTIONS) else [("action", a) for a in named]
        return _format("repo", "collection", self.collections, limits)


@dataclass(frozen=True, slots=True)
class RpcScope:
    methods: frozenset[str]
    audience: str

    def __str__(self) -> str:
        return _format("rpc", "lxm", self.methods, [("aud", self.audience)])


@dataclass(frozen=True, slots=True)
class BlobScope:
    accept: frozenset[str]

    def __str__(self) -> str:
        return _format("blob", "accept", self.accept, [])


@dataclass(frozen=True, slots=True)
class AccountScope:
    attribute: str
    manage: bool

    def __str__(self) -> str:
        return f"account:{self.attribute}" + ("?action=manage" if self.manage else "")


@dataclass(frozen=True, slots=True)
class IdentityScope:
    attribute: str

    def __str__(self) -> str:
        return f"identity:{self.attribute}"


@dataclass(frozen=True, slots=True)
class IncludeScope:
    """Stands for the permissions of a published permission set."""

    nsid: str
    audience: str | None

    def __str__(self) -> str:
        audience = [("aud", self.audience)] if self.audience else []
        return _format("include", "nsid", [self.nsid], audience)


Scope = Fixed | RepoScope | RpcScope | BlobScope | AccountScope | IdentityScope | IncludeScope


def parse_scope(value: str) -> Scope | None:
    if value in _FIXED:
        return Fixed(value)
    shape = _SHAPE.fullmatch(value)
    if shape is None or shape[1] not in _RESOURCES:
        return None
    resource, positional, query = shape.groups()
    parameters: dict[str, list[str]] = {}
    for name, item in parse_qsl(query or "", keep_blank_values=True):
        parameters.setdefault(name, []).append(item)
    if positional is not None:
        name = _RESOURCES[resource].names[0]
        if name in parameters:
            return None
        parameters[name] = [unquote(positional)]
    return build_scope(resource, parameters)


def parse_scopes(scope: str) -> list[Scope]:
    """The values that are understood in a space-separated list, each once and in order."""
    parsed = dict.fromkeys(parse_scope(value) for value in scope.split())
    return [found for found in parsed if found is not None]


def build_scope(resource: str, parameters: Parameters) -> Scope | None:
    known = _RESOURCES[resource]
    if not parameters.keys() <= set(known.names) or not all(parameters.values()):
        return None
    if known.names[0] not in parameters:
        return None
    return known.build(parameters)


def _repo(parameters: Parameters) -> Scope | None:
    collections = _names_or_any(parameters["collection"])
    actions = frozenset(parameters.get("action", REPO_ACTIONS))
    if collections is None or not actions <= set(REPO_ACTIONS):
        return None
    return RepoScope(collections, actions)


def _rpc(parameters: Parameters) -> Scope | None:
    methods = _names_or_any(parameters["lxm"])
    audience = _single(parameters, "aud")
    if methods is None or audience is None:
        return None
    # Every method of every service would be the whole of a password's reach.
    allowed = ANY not in methods if audience == ANY else _is_service(audience)
    return RpcScope(methods, audience) if allowed else None


def _blob(parameters: Parameters) -> Scope | None:
    accept = frozenset(media.lower() for media in parameters["accept"])
    return BlobScope(accept) if all(map(_MEDIA_RANGE.fullmatch, accept)) else None


def _account(parameters: Parameters) -> Scope | None:
    attribute = _single(parameters, "attr")
    actions = set(parameters.get("action", ()))
    if attribute not in ("email", "repo", "status") or not actions <= {"read", "manage"}:
        return None
    return AccountScope(attribute, manage="manage" in actions)


def _identity(parameters: Parameters) -> Scope | None:
    attribute = _single(parameters, "attr")
    return IdentityScope(attribute) if attribute in ("handle", ANY) else None


def _include(parameters: Parameters) -> Scope | None:
    nsid, audience = _single(parameters, "nsid"), _single(parameters, "aud")
    if nsid is None or not _parses(parse_nsid, nsid):
        return None
    if "aud" in parameters and (audience is None or not _is_service(audience)):
        return None
    return IncludeScope(nsid, audience)


@dataclass(frozen=True, slots=True)
class _Resource:
    names: tuple[str, ...]  # The first is required, and may be given by position.
    build: Callable[[Parameters], Scope | None]


_FIXED = frozenset(scope.value for scope in Fixed)
_RESOURCES = {
    "repo": _Resource(("collection", "action"), _repo),
    "rpc": _Resource(("lxm", "aud"), _rpc),
    "blob": _Resource(("accept",), _blob),
    "account": _Resource(("attr", "action"), _account),
    "identity": _Resource(("attr",), _identity),
    "include": _Resource(("nsid", "aud"), _include),
}


def _single(parameters: Parameters, name: str) -> str | None:
    values = parameters.get(name, ())
    return values[0] if len(values) == 1 else None


def _names_or_any(values: Sequence[str]) -> frozenset[str] | None:
    if not all(value == ANY or _parses(parse_nsid, value) for value in values):
        return None
    return frozenset([ANY] if ANY in values else values)


def _is_service(audience: str) -> bool:
    did, _, service = audience.partition("#")
    return (
        did.startswith(("did:plc:", "did:web:"))
        and _parses(parse_did, did)
        and _SERVICE_NAME.fullmatch(service) is not None
    )


def _parses(parse: Callable[[str], object], text: str) -> bool:
    try:
        parse(text)
    except ProtocolError:
        return False
    return True


def _format(resource: str, name: str, values: Iterable[str], rest: list[tuple[str, str]]) -> str:
    ordered = sorted(values)
    if len(ordered) == 1:
        resource += ":" + quote(ordered[0], safe=":/*+")
    else:
        rest = [(name, value) for value in ordered] + rest
    query = "&".join(f"{key}={quote(value, safe=':/*')}" for key, value in rest)
    return f"{resource}?{query}" if query else resource
