"""Who is calling, and the policies by which methods say whom they admit."""

from dataclasses import dataclass
from enum import StrEnum

from pds.errors import Unauthenticated
from pds.oauth.scopes import Permissions
from projections.accounts import Account
from schema.events.base import Actor


class Credential(StrEnum):
    NONE = "none"
    PASSWORD = "password"
    APP_PASSWORD = "app_password"
    PRIVILEGED_APP_PASSWORD = "privileged_app_password"
    TAKENDOWN = "takendown"
    REFRESH = "refresh"
    EXPIRED_REFRESH = "expired_refresh"
    OAUTH = "oauth"
    AGENT = "agent"
    SERVICE = "service"
    ADMIN = "admin"
    MODERATOR = "moderator"


@dataclass(frozen=True, slots=True)
class Caller:
    """`did` is set for every credential that speaks for a DID, `local` if its account is here."""

    credential: Credential
    actor: Actor | None = None
    did: str | None = None
    local: Account | None = None
    permissions: Permissions | None = None  # Only OAuth has scopes.
    session_id: str | None = None  # Of a refresh token, its `jti`.

    @property
    def account(self) -> Account:
        if self.local is None:
            raise Unauthenticated("AuthenticationRequired", "This needs an account on this server")
        return self.local

    def require_repo(self, collection: str, action: str) -> None:
        if self.permissions is not None:
            self.permissions.require_repo(collection, action)

    def require_rpc(self, lxm: str, aud: str) -> None:
        if self.permissions is not None:
            self.permissions.require_rpc(lxm, aud)

    def require_blob(self, mime_type: str) -> None:
        if self.permissions is not None:
            self.permissions.require_blob(mime_type)

    def require_account(self, attribute: str, action: str) -> None:
        if self.permissions is not None:
            self.permissions.require_account(attribute, action)

    def require_identity(self, attribute: str) -> None:
        if self.permissions is not None:
            self.permissions.require_identity(attribute)


ANONYMOUS = Caller(Credential.NONE)

Policy = frozenset[Credential]
"""The credentials that a method admits. Combine them with `|`."""

PUBLIC = Policy({Credential.NONE})
"""Alone, the Authorization header is not even read; with others, it is optional."""
FULL_ACCESS = Policy({Credential.PASSWORD})
PASSWORD_SESSION = FULL_ACCESS | {Credential.APP_PASSWORD, Credential.PRIVILEGED_APP_PASSWORD}
OAUTH = Policy({Credential.OAUTH})
SESSION = PASSWORD_SESSION | OAUTH
TAKENDOWN = Policy({Credential.TAKENDOWN})
REFRESH = Policy({Credential.REFRESH})
AGENT = Policy({Credential.AGENT})
SERVICE = Policy({Credential.SERVICE})
ADMIN = Policy({Credential.ADMIN})
MODERATOR = ADMIN | {Credential.MODERATOR}
