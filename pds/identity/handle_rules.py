"""Which handles an account here may have."""

from collections.abc import Sequence

from pds.errors import Refusal
from pds.identity.reserved_names import RESERVED_NAMES
from pds.protocol.errors import ProtocolError
from pds.protocol.syntax import Handle, parse_handle

SHORTEST_NAME = 3
LONGEST_NAME = 18

# https://atproto.com/specs/handle#additional-non-syntax-restrictions
_UNUSABLE_TLDS = frozenset(
    {"alt", "arpa", "example", "internal", "invalid", "local", "localhost", "onion"}
)


def check_new_handle(
    typed: str, service_domains: Sequence[str], *, allow_reserved: bool = False
) -> Handle:
    """The handle for a new DID, which no outside domain can point to yet."""
    handle = check_handle(typed, service_domains, allow_reserved=allow_reserved)
    if service_domain_of(handle, service_domains) is None:
        offered = ", ".join(service_domains)
        raise Refusal("UnsupportedDomain", f"Not a supported handle domain; use {offered}")
    return handle


def check_handle(
    typed: str, service_domains: Sequence[str], *, allow_reserved: bool = False
) -> Handle:
    """Allows outside domains too. The caller must see that such a handle resolves to its DID."""
    handle = normalize_handle(typed)
    if not has_usable_tld(handle):
        raise Refusal("InvalidHandle", "Handle TLD is invalid or disallowed")
    domain = service_domain_of(handle, service_domains)
    if domain is not None:
        _check_name(handle.removesuffix(domain), allow_reserved)
    return handle


def normalize_handle(typed: str) -> Handle:
    try:
        return parse_handle(typed)
    except ProtocolError as error:
        raise Refusal("InvalidHandle", str(error)) from None


def tidy_handle(typed: str) -> str:
    """For forms and the command line. On the wire the protocol forbids these decorations."""
    return typed.strip().removeprefix("@").lower().removeprefix("at://")


def has_usable_tld(handle: str) -> bool:
    return handle.rpartition(".")[2] not in _UNUSABLE_TLDS


def service_domain_of(handle: str, service_domains: Sequence[str]) -> str | None:
    """Domains start with a dot. Where one lies inside another, the inner one counts."""
    return max(filter(handle.endswith, service_domains), key=len, default=None)


def is_served_here(handle: str, service_domains: Sequence[str]) -> bool:
    """Whether this server answers for the name: it is a service domain, or lies under one."""
    return service_domain_of(f".{handle}", service_domains) is not None


def _check_name(name: str, allow_reserved: bool) -> None:
    # Apps match on these messages.
    if "." in name:
        raise Refusal("InvalidHandle", "Invalid characters in handle")
    if len(name) < SHORTEST_NAME:
        raise Refusal("InvalidHandle", "Handle too short")
    if len(name) > LONGEST_NAME:
        raise Refusal("InvalidHandle", "Handle too long")
    if name in RESERVED_NAMES and not allow_reserved:
        raise Refusal("HandleNotAvailable", "Reserved handle")
