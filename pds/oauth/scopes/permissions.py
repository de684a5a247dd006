"""The questions that handlers ask of an access token's scope."""

from collections.abc import Iterable
from functools import lru_cache

from pds.errors import Forbidden
from pds.oauth.scopes.grammar import (
    ANY,
    AccountScope,
    BlobScope,
    Fixed,
    IdentityScope,
    RepoScope,
    RpcScope,
    Scope,
    parse_scopes,
)

_CHAT_PREFIX = "chat.bsky."


class ScopeMissing(Forbidden):
    def __init__(self, needed: Scope) -> None:
        super().__init__("ScopeMissingError", f'Missing required scope "{needed}"')
        self.needed = needed


class Permissions:
    """Permission sets must be expanded first: an `include:` value grants nothing here."""

    def __init__(self, scopes: Iterable[Scope]) -> None:
        self._scopes = frozenset(scopes)
        self._generic = Fixed.GENERIC in self._scopes
        self._repo = [scope for scope in self._scopes if isinstance(scope, RepoScope)]
        self._rpc = [scope for scope in self._scopes if isinstance(scope, RpcScope)]
        self._accept = {
            media
            for scope in self._scopes
            if isinstance(scope, BlobScope)
            for media in scope.accept
        }

    @staticmethod
    @lru_cache(maxsize=512)
    def parse(scope: str) -> "Permissions":
        return Permissions(parse_scopes(scope))

    def allows_repo(self, collection: str, action: str) -> bool:
        """`action` is create, update or delete."""
        return self._generic or any(
            action in scope.actions and not scope.collections.isdisjoint((collection, ANY))
            for scope in self._repo
        )

    def allows_rpc(self, lxm: str, aud: str) -> bool:
        """`aud` is `did#service`. An `lxm` of `*` asks for a token good for any method."""
        # Services route methods without regard to case, so `Chat.bsky.` is chat too.
        transitional = Fixed.CHAT if lxm.lower().startswith(_CHAT_PREFIX) else Fixed.GENERIC
        return transitional in self._scopes or any(
            scope.audience in (aud, ANY) and not scope.methods.isdisjoint((lxm, ANY))
            for scope in self._rpc
        )

    def allows_blob(self, mime: str) -> bool:
        media = _bare_media_type(mime)
        ranges = ("*/*", media.partition("/")[0] + "/*", media)
        return self._generic or not self._accept.isdisjoint(ranges)

    def allows_account(self, attr: str, action: str) -> bool:
        """`attr` is email, repo or status; `action` is read or manage."""
        if AccountScope(attr, manage=True) in self._scopes:
            return True
        return action == "read" and (
            AccountScope(attr, manage=False) in self._scopes
            or (attr == "email" and Fixed.EMAIL in self._scopes)
        )

    def allows_identity(self, attr: str) -> bool:
        """`attr` is `handle`, or `*` for the whole DID document."""
        return not self._scopes.isdisjoint((IdentityScope(attr), IdentityScope(ANY)))

    def require_repo(self, collection: str, action: str) -> None:
        if not self.allows_repo(collection, action):
            raise ScopeMissing(RepoScope(frozenset([collection]), frozenset([action])))

    def require_rpc(self, lxm: str, aud: str) -> None:
        if not self.allows_rpc(lxm, aud):
            raise ScopeMissing(RpcScope(frozenset([lxm]), aud))

    def require_blob(self, mime: str) -> None:
        if not self.allows_blob(mime):
            raise ScopeMissing(BlobScope(frozenset([_bare_media_type(mime)])))

    def require_account(self, attr: str, action: str) -> None:
        if not self.allows_account(attr, action):
            raise ScopeMissing(AccountScope(attr, manage=action == "manage"))

    def require_identity(self, attr: str) -> None:
        if not self.allows_identity(attr):
            raise ScopeMissing(IdentityScope(attr))


def _bare_media_type(content_type: str) -> str:
    return content_type.partition(";")[0].strip().lower()
