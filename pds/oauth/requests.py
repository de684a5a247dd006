"""What a client may ask for in a pushed authorization request (RFC 9126)."""

import re
from collections.abc import Mapping
from datetime import datetime

import msgspec

from pds.oauth.clients.metadata import Client
from pds.oauth.clients.urls import redirects_match
from pds.oauth.errors import BadRequest, InvalidScope, UnsupportedResponseType
from pds.oauth.scopes.grammar import AccountScope, parse_scope
from pds.oauth.scopes.sets import includes_in
from schema.events.oauth import ClientKey

PROMPTS = ("none", "login", "consent", "select_account", "create")
RESPONSE_MODES = ("query", "fragment", "form_post")

_MAX_STATE_LENGTH = 2048
_MAX_HINT_LENGTH = 320
_MAX_PERMISSION_SETS = 20
_DIGEST = re.compile(r"[A-Za-z0-9_-]{43}")
_EMAIL_SCOPES = (AccountScope("email", manage=False), AccountScope("email", manage=True))
_UNSUPPORTED = ("request", "request_uri", "claims", "id_token_hint", "authorization_details")


class AuthorizationRequest(msgspec.Struct, frozen=True, kw_only=True, array_like=True):
    redirect_uri: str
    scope: str
    state: str
    code_challenge: str
    response_mode: str
    prompt: str | None
    login_hint: str | None
    dpop_thumbprint: str | None
    client_key: ClientKey | None
    pushed_at: datetime

    def without_email(self) -> "AuthorizationRequest":
        """Unchanged for an app with transition scopes, which may not expect to be given less."""
        parsed = {value: parse_scope(value) for value in self.scope.split()}
        if any(value.startswith("transition:") for value in parsed):
            return self
        kept = (value for value, scope in parsed.items() if scope not in _EMAIL_SCOPES)
        return msgspec.structs.replace(self, scope=" ".join(kept))


def read_request(
    client: Client,
    form: Mapping[str, str],
    *,
    proof_thumbprint: str | None,
    client_key: ClientKey | None,
    now: datetime,
) -> AuthorizationRequest:
    for name in _UNSUPPORTED:
        if name in form:
            raise BadRequest(f"The {name} parameter is not supported")
    if required(form, "response_type") != "code":
        raise UnsupportedResponseType("response_type must be code")
    if len(required(form, "state")) > _MAX_STATE_LENGTH:
        raise BadRequest(f"state must be at most {_MAX_STATE_LENGTH} characters")
    return AuthorizationRequest(
        redirect_uri=_redirect_uri(client, form.get("redirect_uri")),
        scope=_scope(client, form.get("scope", "")),
        state=form["state"],
        code_challenge=_code_challenge(form),
        response_mode=_one_of(form, "response_mode", RESPONSE_MODES) or "query",
        prompt=_prompt(client, form),
        login_hint=_login_hint(form.get("login_hint", "")),
        dpop_thumbprint=_dpop_thumbprint(form.get("dpop_jkt"), proof_thumbprint),
        client_key=client_key,
        pushed_at=now,
    )


def required(form: Mapping[str, str], name: str) -> str:
    if name not in form:
        raise BadRequest(f"{name} is required")
    return form[name]


def _one_of(form: Mapping[str, str], name: str, options: tuple[str, ...]) -> str | None:
    if name in form and form[name] not in options:
        raise BadRequest(f"{name} must be one of {', '.join(options)}")
    return form.get(name)


def _redirect_uri(client: Client, requested: str | None) -> str:
    if requested is None:
        if len(client.redirect_uris) > 1:
            raise BadRequest("redirect_uri is required")
        return client.redirect_uris[0]
    if not any(redirects_match(declared, requested) for declared in client.redirect_uris):
        raise BadRequest("redirect_uri is not one that the client's metadata declares")
    return requested


def _scope(client: Client, requested: str) -> str:
    """Values that we do not understand are left out, since nobody could consent to them."""
    values = dict.fromkeys(requested.split())
    if "atproto" not in values:
        raise InvalidScope("scope must include atproto")
    for value in values:
        if value not in client.scopes:
            raise InvalidScope(f"The client's metadata does not declare the scope {value[:200]!r}")
    scope = " ".join(value for value in values if parse_scope(value) is not None)
    if len(includes_in(scope)) > _MAX_PERMISSION_SETS:
        raise InvalidScope(f"scope may include at most {_MAX_PERMISSION_SETS} permission sets")
    return scope


def _code_challenge(form: Mapping[str, str]) -> str:
    challenge = required(form, "code_challenge").rstrip("=")
    if form.get("code_challenge_method") != "S256":
        raise BadRequest("code_challenge_method must be S256")
    if not _DIGEST.fullmatch(challenge):
        raise BadRequest("code_challenge must be a SHA-256 hash in base64url")
    return challenge


def _prompt(client: Client, form: Mapping[str, str]) -> str | None:
    prompt = _one_of(form, "prompt", PROMPTS)
    if prompt == "none" and not client.confidential:
        # Anyone can claim a public client's name, so earlier consent says nothing of this caller.
        raise BadRequest("Only a confidential client may use prompt=none")
    return prompt


def _login_hint(typed: str) -> str | None:
    """Clients pass on what a person typed: a handle, a DID or an email address."""
    hint = typed.strip().removeprefix("@")
    if len(hint) > _MAX_HINT_LENGTH or not hint.isprintable():
        raise BadRequest("login_hint must be a handle, a DID or an email address")
    return (hint if hint.startswith("did:") else hint.lower()) or None


def _dpop_thumbprint(declared: str | None, proved: str | None) -> str | None:
    """With neither, the key that redeems the code becomes the session's (RFC 9449 section 10)."""
    if declared is not None and not _DIGEST.fullmatch(declared):
        raise BadRequest("dpop_jkt must be a JWK thumbprint")
    if declared is not None and proved not in (None, declared):
        raise BadRequest("dpop_jkt is not the thumbprint of the DPoP proof's key")
    return declared or proved
