"""The errors of RFC 6749, which the OAuth endpoints send as `error` and `error_description`."""

from typing import ClassVar

from pds.errors import Refusal


class OAuthError(Refusal):
    CODE: ClassVar[str]

    def __init__(self, message: str) -> None:
        super().__init__(self.CODE, message)


class BadRequest(OAuthError):
    CODE = "invalid_request"


class AlreadyAnswered(BadRequest):
    def __init__(self) -> None:
        super().__init__("This request has already been answered. Go back to the app")


class InvalidClient(OAuthError):
    CODE = "invalid_client"


class InvalidClientMetadata(OAuthError):
    CODE = "invalid_client_metadata"


class InvalidGrant(OAuthError):
    """Clients take this one to mean that the session is over."""

    CODE = "invalid_grant"


class InvalidScope(OAuthError):
    CODE = "invalid_scope"


class UnsupportedGrantType(OAuthError):
    CODE = "unsupported_grant_type"


class UnsupportedResponseType(OAuthError):
    CODE = "unsupported_response_type"
