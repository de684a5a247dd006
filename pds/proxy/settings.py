"""The services that the operator chose, and the limits on what any service may send."""

from dataclasses import dataclass
from typing import Self

from pds.config.env import Env, bad_setting
from pds.errors import OperatorError
from pds.protocol.errors import ProtocolError
from pds.protocol.syntax import parse_did


@dataclass(frozen=True, slots=True)
class Service:
    did: str
    service_id: str
    url: str
    trusted: bool = False  # The operator named it, so it may have a private address.

    @property
    def reference(self) -> str:
        """How the `atproto-proxy` header and OAuth scopes name it."""
        return f"{self.did}#{self.service_id}"


@dataclass(frozen=True, slots=True, kw_only=True)
class ProxySettings:
    app_view: Service | None
    moderation: Service | None
    reports: Service | None
    cdn_url_pattern: str | None
    headers_timeout: float
    body_timeout: float
    max_response_bytes: int

    @classmethod
    def from_env(cls, env: Env) -> Self:
        moderation = _service(env, "PDS_MOD_SERVICE", "atproto_labeler")
        return cls(
            app_view=_service(env, "PDS_BSKY_APP_VIEW", "bsky_appview"),
            moderation=moderation,
            reports=_service(env, "PDS_REPORT_SERVICE", "atproto_labeler") or moderation,
            cdn_url_pattern=_cdn_url_pattern(env),
            headers_timeout=env.integer("PDS_PROXY_HEADERS_TIMEOUT", 10_000, minimum=1) / 1000,
            body_timeout=env.integer("PDS_PROXY_BODY_TIMEOUT", 30_000, minimum=1) / 1000,
            max_response_bytes=env.integer("PDS_PROXY_MAX_RESPONSE_SIZE", 10 << 20, minimum=1),
        )


def _service(env: Env, prefix: str, service_id: str) -> Service | None:
    url, did = env.url(f"{prefix}_URL"), env.text(f"{prefix}_DID")
    if url is None:
        return None
    if did is None:
        raise OperatorError(f"{prefix}_DID must be set when {prefix}_URL is")
    try:
        return Service(parse_did(did), service_id, url, trusted=True)
    except ProtocolError:
        raise bad_setting(f"{prefix}_DID", did, "a DID") from None


def _cdn_url_pattern(env: Env) -> str | None:
    name = "PDS_BSKY_APP_VIEW_CDN_URL_PATTERN"
    pattern = env.text(name)
    if pattern is not None and pattern.count("%s") != 3:
        raise bad_setting(name, pattern, "a URL with %s three times: for preset, DID and CID")
    return pattern
