"""A client's metadata document, checked against https://atproto.com/specs/oauth."""

import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal
from urllib.parse import parse_qs

import msgspec

from pds.oauth.clients import urls
from pds.oauth.errors import InvalidClientMetadata

_MAX_NAME_LENGTH = 60


class KeySet(msgspec.Struct, frozen=True):
    keys: tuple[dict[str, Any], ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Client:
    id: str
    host: str | None  # None for a development client, which no domain vouches for.
    name: str | None = None  # The client's own claim.
    redirect_uris: tuple[str, ...]
    scopes: frozenset[str]
    can_refresh: bool = True
    confidential: bool = False
    keys: tuple[Mapping[str, Any], ...] = ()
    keys_url: str | None = None
    terms_url: str | None = None
    privacy_url: str | None = None


class _Document(msgspec.Struct, frozen=True):
    client_id: str
    redirect_uris: tuple[str, ...]
    scope: str
    dpop_bound_access_tokens: bool
    application_type: Literal["web", "native"] = "web"
    grant_types: tuple[str, ...] = ("authorization_code",)
    response_types: tuple[str, ...] = ("code",)
    token_endpoint_auth_method: str = "none"
    jwks: KeySet | None = None
    jwks_uri: str | None = None
    client_name: str | None = None
    client_uri: str | None = None
    tos_uri: str | None = None
    policy_uri: str | None = None


def loopback_client(client_id: str, query: str) -> Client:
    """A development client has no document: its name holds all that it declares."""
    declared = parse_qs(query)
    scope, *more_scopes = declared.pop("scope", ["atproto"])
    redirect_uris = declared.pop("redirect_uri", ["http://127.0.0.1/", "http://[::1]/"])
    _require(
        not declared and not more_scopes,
        "The query of a localhost client_id takes only redirect_uri and one scope",
    )
    _require(
        all(map(urls.is_loopback_redirect, redirect_uris)),
        "A localhost client must redirect to http://127.0.0.1 or http://[::1]",
    )
    return Client(
        id=client_id, host=None, redirect_uris=tuple(redirect_uris), scopes=_scopes(scope)
    )


def published_client(client_id: str, metadata: object) -> Client:
    host = urls.published_host(client_id)
    try:
        document = msgspec.convert(metadata, _Document)
    except msgspec.ValidationError as error:
        raise InvalidClientMetadata(f"The client's metadata is wrong: {error}") from None
    _require(document.client_id == client_id, "The metadata's client_id must be its own URL")
    _require(document.dpop_bound_access_tokens, "dpop_bound_access_tokens must be true")
    _require("code" in document.response_types, "response_types must include code")
    _require(
        set(document.grant_types) - {"refresh_token"} == {"authorization_code"},
        "grant_types must be authorization_code, with or without refresh_token",
    )
    _require(
        document.client_uri is None or urls.https_host(document.client_uri) == host,
        "client_uri must be on the same host as client_id",
    )
    _check_redirects(document, host)
    confidential = _is_confidential(document)
    return Client(
        id=client_id,
        host=host,
        name=_printable_name(document.client_name or ""),
        redirect_uris=document.redirect_uris,
        scopes=_scopes(document.scope),
        can_refresh="refresh_token" in document.grant_types,
        confidential=confidential,
        keys=document.jwks.keys if document.jwks else (),
        keys_url=document.jwks_uri if confidential else None,
        terms_url=_safe_link(document.tos_uri),
        privacy_url=_safe_link(document.policy_uri),
    )


def _check_redirects(document: _Document, host: str) -> None:
    _require(bool(document.redirect_uris), "redirect_uris must not be empty")
    for uri in document.redirect_uris:
        on_device = urls.is_loopback_redirect(uri) or urls.is_app_redirect(uri, host)
        _require(
            urls.https_host(uri) is not None
            or (on_device and document.application_type == "native"),
            f"The redirect URI {uri[:200]!r} must be https://, or for a native client a loopback "
            "address or the client's host reversed as a scheme, and have no fragment",
        )


def _is_confidential(document: _Document) -> bool:
    if document.token_endpoint_auth_method == "none":
        return False
    _require(
        document.token_endpoint_auth_method == "private_key_jwt",
        "token_endpoint_auth_method must be none or private_key_jwt",
    )
    _require(document.application_type == "web", "A native client cannot keep a private key")
    _require(
        (document.jwks is None) != (document.jwks_uri is None),
        "private_key_jwt needs one of jwks and jwks_uri",
    )
    _require(
        document.jwks_uri is None or urls.https_host(document.jwks_uri) is not None,
        "jwks_uri must be an https:// URL",
    )
    return True


def _scopes(scope: str) -> frozenset[str]:
    scopes = frozenset(scope.split())
    _require("atproto" in scopes, "The client's scope must include atproto")
    return scopes


def _printable_name(name: str) -> str | None:
    """Without the control and direction marks that could disguise the text around it."""
    visible = "".join(c for c in " ".join(name.split()) if unicodedata.category(c)[0] != "C")
    return visible[:_MAX_NAME_LENGTH].strip() or None


def _safe_link(url: str | None) -> str | None:
    return url if url and urls.https_host(url.partition("#")[0]) else None


def _require(holds: bool, rule: str) -> None:
    if not holds:
        raise InvalidClientMetadata(rule)
