"""What an app may do: scope syntax, permission sets, and the checks that handlers make."""

from pds.oauth.scopes.permissions import Permissions, ScopeMissing

__all__ = ["Permissions", "ScopeMissing"]
