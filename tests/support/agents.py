"""An agent that speaks WelcomeMat. `enrol` gives one that already has an account."""

import secrets

from tests.support.client import succeeded
from tests.support.dpop import BoundClient
from tests.support.jose import present, rsa_key, sha256


class Agent(BoundClient):
    def __init__(self, server, key=None):
        super().__init__(server, key or rsa_key())
        self.handle = None

    def terms(self):
        return self.http.get("/tos").content

    def token(self, header=None, key=None, **changes):
        claims = {"tos_hash": sha256(self.terms()), "aud": self.origin, "iat": self.seconds()}
        claims["cnf"] = {"jkt": self.key.thumbprint}
        return (key or self.key).token({"typ": "wm+jwt", **(header or {})}, claims | changes)

    def sign_up(self, *, headers=None, **changes):
        body = {
            "handle": f"agent-{secrets.token_hex(4)}",
            "tos_signature": self.key.sign(self.terms()),
            "access_token": self.token(),
        }
        response = self.send("POST", "/api/signup", json=present(body | changes), headers=headers)
        if response.is_success:
            account = response.json()
            self.did, self.handle = account["did"], account["handle"]
            self.access_token = account["access_token"]
        return response


def enrol(server, **fields):
    agent = Agent(server)
    succeeded(agent.sign_up(**fields))
    return agent
