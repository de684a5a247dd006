"""Scopes in plain words, for the consent screen and the list of connected apps."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import assert_never

from pds.oauth.scopes.grammar import (
    ANY,
    REPO_ACTIONS,
    AccountScope,
    BlobScope,
    Fixed,
    IdentityScope,
    IncludeScope,
    RepoScope,
    RpcScope,
    Scope,
    parse_scopes,
)
from pds.oauth.scopes.sets import PermissionSet


@dataclass(frozen=True, slots=True)
class Ability:
    """One thing an app will be able to do. All of it is text, never markup."""

    summary: str
    detail: str = ""
    sensitive: bool = False
    parts: tuple["Ability", ...] = ()  # What a permission set amounts to.


_READ_EMAIL = Ability("See your email address")
_WHOLE_SCOPES: dict[Scope, Ability] = {
    Fixed.ATPROTO: Ability("Know who you are", "Your handle and your account's identifier."),
    Fixed.GENERIC: Ability(
        "Act for you across the network",
        "Create, change and delete any of your public records, such as posts, likes and follows; "
        "upload files; read and change your preferences; and use other services as you.",
        sensitive=True,
    ),
    Fixed.CHAT: Ability("Read and send your direct messages", sensitive=True),
    Fixed.EMAIL: _READ_EMAIL,
    AccountScope("email", manage=False): _READ_EMAIL,
    AccountScope("email", manage=True): Ability("See and confirm your email address"),
    AccountScope("repo", manage=False): Ability("See your public records"),
    AccountScope("repo", manage=True): Ability(
        "Replace all of your public records",
        "Meant for moving an account between servers.",
        sensitive=True,
    ),
    AccountScope("status", manage=False): Ability("See whether your account is active"),
    AccountScope("status", manage=True): Ability("See whether your account is active"),
    IdentityScope("handle"): Ability("Change your handle", sensitive=True),
    IdentityScope(ANY): Ability(
        "Take full control of your identity",
        "Change your handle and keys, and move your account to another server. "
        "An app that misuses this can take your account away for good.",
        sensitive=True,
    ),
}
_COLLECTIONS = {
    "app.bsky.actor.profile": "your Bluesky profile",
    "app.bsky.feed.post": "Bluesky posts",
    "app.bsky.feed.like": "Bluesky likes",
    "app.bsky.feed.repost": "Bluesky reposts",
    "app.bsky.feed.postgate": "rules on who may quote you",
    "app.bsky.feed.threadgate": "rules on who may reply to you",
    "app.bsky.graph.follow": "Bluesky follows",
    "app.bsky.graph.block": "Bluesky blocks",
    "app.bsky.graph.list": "Bluesky lists",
    "app.bsky.graph.listitem": "entries in Bluesky lists",
}
_VERBS = {"create": "create", "update": "change", "delete": "delete"}
_MEDIA = {
    "*/*": "files of any kind",
    "image/*": "images",
    "video/*": "videos",
    "audio/*": "audio",
    "text/*": "text files",
}


def describe(scope: str, sets: Mapping[str, PermissionSet] | None = None) -> list[Ability]:
    """An `include:` whose set is not in `sets` is described by its name alone."""
    return _describe_all(parse_scopes(scope), sets or {})


def _describe_all(scopes: Iterable[Scope], sets: Mapping[str, PermissionSet]) -> list[Ability]:
    return list(dict.fromkeys(_describe(scope, sets) for scope in scopes))


def _describe(scope: Scope, sets: Mapping[str, PermissionSet]) -> Ability:
    match scope:
        case Fixed() | AccountScope() | IdentityScope():
            return _WHOLE_SCOPES[scope]
        case RepoScope():
            return _describe_repo(scope)
        case RpcScope():
            return _describe_rpc(scope)
        case BlobScope(accept=accept):
            kinds = (_MEDIA.get(media, f"{media} files") for media in sorted(accept))
            return Ability(f"Upload {_listed(kinds)}")
        case IncludeScope():
            return _describe_set(scope, sets.get(scope.nsid))
    assert_never(scope)


def _describe_repo(scope: RepoScope) -> Ability:
    verbs = _listed(_VERBS[action] for action in REPO_ACTIONS if action in scope.actions)
    verbs = verbs.capitalize()
    if ANY in scope.collections:
        return Ability(f"{verbs} public records of any kind", sensitive=True)
    kinds = [_COLLECTIONS.get(name, f"{name} records") for name in sorted(scope.collections)]
    if len(kinds) > 3:
        return Ability(f"{verbs} {len(kinds)} kinds of public record", f"Namely {_listed(kinds)}.")
    return Ability(f"{verbs} {_listed(kinds)}")


def _describe_rpc(scope: RpcScope) -> Ability:
    did = scope.audience.partition("#")[0]
    service = "any service" if did == ANY else f"the service {did.removeprefix('did:web:')}"
    if ANY in scope.methods:
        return Ability(f"Do anything as you at {service}", sensitive=True)
    detail = f"Limited to {_listed(sorted(scope.methods))}."
    if any(method.lower().startswith("chat.bsky.") for method in scope.methods):
        return Ability(f"Use your direct messages at {service}", detail, sensitive=True)
    return Ability(f"Make requests as you to {service}", detail)


def _describe_set(include: IncludeScope, found: PermissionSet | None) -> Ability:
    by_name = f"Use the permissions named {include.nsid}"
    if found is None:
        return Ability(by_name)
    parts = tuple(_describe_all(found.scopes(include), {}))
    publisher = ".".join(reversed(include.nsid.split(".")[:-1]))
    return Ability(
        summary=(found.title or by_name)[:200],
        detail=f"{(found.detail or '')[:1000]} (As described by {publisher}.)".lstrip(),
        sensitive=any(part.sensitive for part in parts),
        parts=parts,
    )


def _listed(words: Iterable[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last
