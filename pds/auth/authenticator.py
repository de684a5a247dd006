"""From an Authorization header to a caller whom the method's policy admits."""

from collections.abc import Awaitable, Callable

from pds.auth.caller import ANONYMOUS, PUBLIC, Caller, Credential, Policy
from pds.auth.session_tokens import AccountIsTakenDown
from pds.errors import Forbidden, Refusal, Unauthenticated
from pds.xrpc.request import Request

Verifier = Callable[[Request, str, Policy], Awaitable[Caller | None]]
"""Returns None for a token of another kind, and raises for a bad one of its own kind."""


class Authenticator:
    def __init__(self) -> None:
        self._verifiers: dict[str, list[Verifier]] = {}

    def accept(self, scheme: str, verifier: Verifier) -> None:
        self._verifiers.setdefault(scheme.lower(), []).append(verifier)

    async def authenticate(self, request: Request, policy: Policy) -> Caller:
        if policy == PUBLIC:
            return ANONYMOUS
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        if not scheme:
            if Credential.NONE in policy:
                return ANONYMOUS
            raise Unauthenticated("AuthMissing", "Authentication Required")
        verifiers = self._verifiers.get(scheme.lower())
        if verifiers is None:
            raise Refusal("InvalidToken", "Unsupported authorization type")
        for verify in verifiers:
            if caller := await verify(request, token.strip(), policy):
                _admit(caller, policy)
                return caller
        raise Refusal("InvalidToken", "Token could not be verified")


def _admit(caller: Caller, policy: Policy) -> None:
    taken_down = caller.local is not None and caller.local.takedown_ref is not None
    if taken_down and caller.credential is not Credential.TAKENDOWN:
        raise AccountIsTakenDown
    if caller.credential in policy:
        return
    if caller.credential in (Credential.OAUTH, Credential.AGENT):
        raise Forbidden("Forbidden", "This method does not take OAuth or agent credentials")
    if Credential.ADMIN in policy and Credential.NONE not in policy:
        raise Unauthenticated("AuthenticationRequired", "This method is for administrators")
    raise Refusal("InvalidToken", "Bad token scope")
