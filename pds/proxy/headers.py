"""Which headers cross the proxy. Credentials, cookies and the caller's address never do."""

from collections.abc import Mapping

_UPWARD = frozenset(
    {"accept-encoding", "accept-language", "atproto-accept-labelers", "x-bsky-topics"}
)
_UPWARD_PREFIX = "x-atproto-"
_OF_A_BODY = frozenset({"content-type", "content-encoding", "content-length"})
_ALWAYS_DOWNWARD = frozenset({"atproto-repo-rev", "atproto-content-labelers", "retry-after"})
_DOWNWARD = _ALWAYS_DOWNWARD | _OF_A_BODY | {"content-language"}

# Anyone can run a service, and its reply is served from the origin of our sign-in pages.
INERT = {
    "content-security-policy": "default-src 'none'; sandbox",
    "x-content-type-options": "nosniff",
}


def upward(headers: Mapping[str, str], *, with_body: bool = False) -> dict[str, str]:
    names = _UPWARD | _OF_A_BODY if with_body else _UPWARD
    return {"accept-encoding": "identity"} | {
        name: value
        for name, value in headers.items()
        if name in names or name.startswith(_UPWARD_PREFIX)
    }


def downward(headers: Mapping[str, str], *, same_body: bool = True) -> dict[str, str]:
    names = _DOWNWARD if same_body else _ALWAYS_DOWNWARD
    if "transfer-encoding" in headers:
        names -= {"content-length"}  # It did not frame the body, so it may be false.
    return {name: value for name, value in headers.items() if name in names} | INERT
