"""The two documents by which a client finds the endpoints (RFC 9728 and RFC 8414)."""

from pds.dpop.jws import ALGORITHMS
from pds.oauth.requests import PROMPTS, RESPONSE_MODES
from pds.oauth.scopes.grammar import Fixed


def resource_metadata(origin: str) -> dict[str, object]:
    return {
        "resource": origin,
        "authorization_servers": [origin],
        "scopes_supported": [],
        "bearer_methods_supported": ["header"],
        "resource_documentation": "https://atproto.com",
    }


def server_metadata(origin: str) -> dict[str, object]:
    return {
        "issuer": origin,
        "protected_resources": [origin],
        "pushed_authorization_request_endpoint": f"{origin}/oauth/par",
        "authorization_endpoint": f"{origin}/oauth/authorize",
        "token_endpoint": f"{origin}/oauth/token",
        "revocation_endpoint": f"{origin}/oauth/revoke",
        "jwks_uri": f"{origin}/oauth/jwks",
        # Scopes with parameters cannot be listed.
        "scopes_supported": [scope.value for scope in Fixed],
        "subject_types_supported": ["public"],
        "response_types_supported": ["code"],
        "response_modes_supported": RESPONSE_MODES,
        "grant_types_supported": ["authorization_code", "refresh_token"],
        "code_challenge_methods_supported": ["S256"],
        "prompt_values_supported": PROMPTS,
        "display_values_supported": ["page", "popup", "touch"],
        "ui_locales_supported": ["en"],
        "token_endpoint_auth_methods_supported": ["none", "private_key_jwt"],
        "token_endpoint_auth_signing_alg_values_supported": ALGORITHMS,
        "dpop_signing_alg_values_supported": ALGORITHMS,
        "request_parameter_supported": False,
        "request_uri_parameter_supported": True,
        "require_request_uri_registration": True,
        "require_pushed_authorization_requests": True,
        "authorization_response_iss_parameter_supported": True,
        "client_id_metadata_document_supported": True,
    }
