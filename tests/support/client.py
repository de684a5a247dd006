"""A small synchronous XRPC client."""

import base64
import ssl

import httpx

# Loading the system's certificates for each client would take longer than most tests.
_NO_CERTIFICATES = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)


class Client:
    """`query` and `call` expect success and return JSON; `get` and `post` return any response."""

    def __init__(self, url, headers=None, *, parent=None):
        self.url = url
        self.headers = headers or {}
        self._root = parent._root if parent else self
        self._http = None

    @property
    def http(self):
        """An httpx client with no credentials, for routes outside /xrpc/."""
        root = self._root
        if root._http is None:
            root._http = httpx.Client(
                base_url=root.url, timeout=60, trust_env=False, verify=_NO_CERTIFICATES
            )
        return root._http

    def disconnect(self):
        if self._root._http is not None:
            self._root._http.close()
            self._root._http = None

    def with_headers(self, headers):
        return Client(self.url, self.headers | headers, parent=self)

    def with_token(self, token):
        return self.with_headers({"authorization": f"Bearer {token}"})

    def with_basic(self, name, password):
        encoded = base64.b64encode(f"{name}:{password}".encode()).decode()
        return self.with_headers({"authorization": f"Basic {encoded}"})

    def request(self, method, nsid, *, headers=None, **options):
        merged = self.headers | (headers or {})
        return self.http.request(method, f"/xrpc/{nsid}", headers=merged, **options)

    def get(self, nsid, /, **params):
        return self.request("GET", nsid, params=params)

    def post(self, nsid, /, **body):
        return self.request("POST", nsid, json=body or None)

    def query(self, nsid, /, **params):
        return succeeded(self.get(nsid, **params))

    def call(self, nsid, /, **body):
        return succeeded(self.post(nsid, **body))


class User(Client):
    def __init__(self, server, session, *, email=None, password=None):
        bearer = {"authorization": f"Bearer {session['accessJwt']}"}
        super().__init__(server.url, bearer, parent=server)
        self.session = session
        self.did = session["did"]
        self.handle = session["handle"]
        self.email = email
        self.password = password

    def create(self, record=None, collection="com.example.note", **fields):
        body = {"repo": self.did, "collection": collection, "record": record or {"text": "hello"}}
        return self.call("com.atproto.repo.createRecord", **body, **fields)


def succeeded(response):
    assert response.status_code == 200, f"{response.status_code} {response.text[:500]}"
    return response.json() if response.content else None


def refusal(response):
    """The status and error name, to compare with a pair."""
    assert response.status_code >= 400, f"{response.status_code} {response.text[:500]}"
    return response.status_code, response.json().get("error")
