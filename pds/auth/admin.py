"""The administrator's credential: HTTP Basic, as `admin`."""

import base64
import hmac

from pds.auth.caller import Caller, Credential, Policy
from pds.errors import Unauthenticated
from pds.xrpc.request import Request
from schema.events.base import Actor


class AdminPassword:
    def __init__(self, password: str) -> None:
        self._expected = f"admin:{password}".encode(errors="surrogateescape")

    def matches(self, token: str) -> bool:
        try:
            return hmac.compare_digest(base64.b64decode(token), self._expected)
        except ValueError:
            return False

    async def verify(self, request: Request, token: str, policy: Policy) -> Caller:
        if not self.matches(token):
            raise Unauthenticated("AuthenticationRequired", "Invalid admin credentials")
        return Caller(Credential.ADMIN, Actor("admin"))
