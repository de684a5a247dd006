"""An OAuth app, written from the RFCs. `connect` gives one that is already signed in."""

import secrets
from urllib.parse import urlencode

from schema.events.base import Actor
from tests.support.client import succeeded
from tests.support.dpop import BoundClient
from tests.support.jose import SigningKey, present, sha256

GENERIC = "atproto transition:generic"


class OAuthApp(BoundClient):
    """A development client, unless `client_id` says otherwise."""

    def __init__(self, server, scope=GENERIC, *, client_id=None, redirect_uri=None):
        super().__init__(server, SigningKey())
        self.scope = scope
        self.redirect_uri = redirect_uri or "http://127.0.0.1:8080/back"
        declared = urlencode({"scope": scope, "redirect_uri": self.redirect_uri})
        self.client_id = client_id or f"http://localhost?{declared}"
        self.client_key = None  # A pair of a "kid" and a key makes the app confidential.
        self.verifier = self.state = self.refresh_token = self.tokens = None

    def submit(self, endpoint, *, headers=None, **form):
        form = present({"client_id": self.client_id, **self.assertion(), **form})
        return self.send("POST", f"/oauth/{endpoint}", data=form, headers=headers)

    def push(self, **changes):
        self.verifier, self.state = secrets.token_urlsafe(32), secrets.token_urlsafe(12)
        usual = {
            "response_type": "code",
            "redirect_uri": self.redirect_uri,
            "scope": self.scope,
            "state": self.state,
            "code_challenge": sha256(self.verifier),
            "code_challenge_method": "S256",
        }
        return self.submit("par", **usual | changes)

    def request_uri(self, **changes):
        pushed = self.push(**changes)
        assert pushed.status_code == 201, pushed.text
        return pushed.json()["request_uri"]

    def authorize_url(self, **changes):
        query = {"client_id": self.client_id, "request_uri": self.request_uri(**changes)}
        return f"/oauth/authorize?{urlencode(query)}"

    def code_for(self, did, **changes):
        """Push a request and have it approved, without the pages in between."""
        from pds.oauth import wiring

        app, run = self.server.app, self.server.run
        ticket = wiring.tickets(app).open(self.request_uri(**changes), app.clock.now())
        client = run(wiring.client_directory(app).find, self.client_id)
        return run(wiring.grants(app).authorize, did, client, ticket, Actor("browser"))

    def redeem(self, code, **changes):
        usual = {"code": code, "code_verifier": self.verifier, "redirect_uri": self.redirect_uri}
        return self._keep(self.submit("token", grant_type="authorization_code", **usual | changes))

    def refresh(self, **changes):
        usual = {"grant_type": "refresh_token", "refresh_token": self.refresh_token}
        return self._keep(self.submit("token", **usual | changes))

    def sign_in(self, did, **changes):
        succeeded(self.redeem(self.code_for(did, **changes)))
        return self

    def _keep(self, response):
        if response.is_success:
            self.tokens = response.json()
            self.did, self.access_token = self.tokens["sub"], self.tokens["access_token"]
            self.refresh_token = self.tokens.get("refresh_token")
        return response

    def assertion(self):
        if self.client_key is None:
            return {}
        kid, key = self.client_key
        claims = {"iss": self.client_id, "sub": self.client_id, "aud": self.origin}
        claims |= {"jti": secrets.token_hex(8), "iat": self.seconds()}
        return {
            "client_assertion_type": "urn:ietf:params:oauth:client-assertion-type:jwt-bearer",
            "client_assertion": key.token({"kid": kid}, claims),
        }


def connect(server, user, scope=GENERIC):
    return OAuthApp(server, scope).sign_in(user.did)


def published_app(server, internet, host, scope=GENERIC, *, confidential=False, **metadata):
    """An app whose metadata is served at `host`. Changes to its `metadata` are served at once."""
    from tests.support.mock_http import Response

    app = OAuthApp(
        server, scope, client_id=f"https://{host}/client.json", redirect_uri=f"https://{host}/back"
    )
    app.metadata = {
        "client_id": app.client_id,
        "redirect_uris": [app.redirect_uri],
        "scope": scope,
        "grant_types": ["authorization_code", "refresh_token"],
        "dpop_bound_access_tokens": True,
        **metadata,
    }
    if confidential:
        app.client_key = "first", SigningKey()
        app.metadata["token_endpoint_auth_method"] = "private_key_jwt"
        app.metadata["jwks"] = {"keys": [app.client_key[1].jwk | {"kid": "first"}]}
    internet.host(host).route("GET", "/client.json", lambda _: Response(json=app.metadata))
    return app
