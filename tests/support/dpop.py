"""An XRPC client whose token is bound to a key."""

from tests.support.client import Client, User


class BoundClient(Client):
    """It signs for the server's public address and by the server's clock."""

    create = User.create

    def __init__(self, server, key, access_token=None, did=None):
        super().__init__(server.url, parent=server)
        self.server = server
        self.key = key
        self.access_token = access_token
        self.did = did
        self.nonce = None

    @property
    def origin(self):
        return self.server.app.settings.public_url

    def seconds(self):
        return int(self.server.clock.now().timestamp())

    def proof(self, method, path, access_token=None, **changes):
        claims = {"iat": self.seconds(), "nonce": self.nonce, **changes}
        return self.key.proof(method, self.origin + path, access_token, **claims)

    def send(self, method, path, access_token=None, *, headers=None, **options):
        """With a new proof unless `headers` has one, and again if the server asks for a nonce."""
        for _ in range(2):
            own = {"dpop": self.proof(method, path, access_token)}
            if access_token:
                own["authorization"] = f"DPoP {access_token}"
            response = self.http.request(method, path, headers=own | (headers or {}), **options)
            self.nonce = response.headers.get("dpop-nonce", self.nonce)
            if response.is_success or b"use_dpop_nonce" not in response.content:
                break
        return response

    def request(self, method, nsid, **options):
        return self.send(method, f"/xrpc/{nsid}", self.access_token, **options)
