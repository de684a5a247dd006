#!/usr/bin/env python3
"""Enrol an agent on a PDS and publish a post. Needs httpx, pyjwt and cryptography.

    scripts/agent.py http://localhost:3000 my-agent "Hello from my agent"

The key file is the agent's only credential. Run again with the same file to post as the same agent.
"""

import argparse
import base64
import hashlib
import json
import os
import sys
import time
import uuid
from datetime import UTC, datetime
from pathlib import Path

import httpx
import jwt
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import padding, rsa


class Agent:
    def __init__(self, origin: str, key: rsa.RSAPrivateKey) -> None:
        self.origin = origin
        self.key = key
        public = jwt.algorithms.RSAAlgorithm.to_jwk(key.public_key(), as_dict=True)
        self.jwk = {name: public[name] for name in ("e", "kty", "n")}  # The order of RFC 7638.

    def enrol(self, name: str, invite: str | None) -> dict[str, str]:
        """Accept the current terms. A key that is already enrolled gets its account back."""
        terms = checked(httpx.get(f"{self.origin}/tos")).content
        claims = {
            "tos_hash": sha256(terms),
            "aud": self.origin,
            "cnf": {"jkt": sha256(json.dumps(self.jwk, separators=(",", ":")).encode())},
        }
        signature = self.key.sign(terms, padding.PKCS1v15(), hashes.SHA256())
        body = {
            "handle": name,
            "tos_signature": base64url(signature),
            "access_token": self.sign({"typ": "wm+jwt"}, claims),
            "invite_code": invite,
        }
        return self.post("/api/signup", body)

    def post(self, path: str, body: object, access_token: str | None = None) -> dict[str, str]:
        url = self.origin + path
        claims, headers = {"htm": "POST", "htu": url}, {}
        if access_token:
            claims["ath"] = sha256(access_token.encode())
            headers["Authorization"] = f"DPoP {access_token}"
        headers["DPoP"] = self.sign({"typ": "dpop+jwt", "jwk": self.jwk}, claims)
        return checked(httpx.post(url, json=body, headers=headers, timeout=30)).json()

    def sign(self, header: dict, claims: dict) -> str:
        fresh = {"jti": str(uuid.uuid4()), "iat": int(time.time())}
        return jwt.encode(claims | fresh, self.key, "RS256", header)


def load_or_make_key(path: Path) -> rsa.RSAPrivateKey:
    if not path.exists():
        pem = rsa.generate_private_key(65537, 4096).private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        )
        with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
            file.write(pem)
    try:
        key = serialization.load_pem_private_key(path.read_bytes(), password=None)
    except (ValueError, TypeError):
        key = None
    if not isinstance(key, rsa.RSAPrivateKey):
        sys.exit(f"{path} does not hold an unencrypted RSA private key in PEM form")
    return key


def checked(reply: httpx.Response) -> httpx.Response:
    if not reply.is_success:
        sys.exit(f"{reply.url.path} answered {reply.status_code}: {reply.text[:300]!r}")
    return reply


def base64url(data: bytes) -> str:
    return base64.urlsafe_b64encode(data).rstrip(b"=").decode()


def sha256(data: bytes) -> str:
    return base64url(hashlib.sha256(data).digest())


def main() -> None:
    parser = argparse.ArgumentParser(description="Enrol an agent on a PDS and publish a post.")
    parser.add_argument("server", help="the server's origin, such as http://localhost:3000")
    parser.add_argument("name", help="the first part of the agent's handle")
    parser.add_argument("text", help="what to post")
    parser.add_argument("--key", type=Path, default=Path("agent-key.pem"), help="made if absent")
    parser.add_argument("--invite", help="an invite code, where the server asks for one")
    arguments = parser.parse_args()

    agent = Agent(arguments.server.strip().rstrip("/").lower(), load_or_make_key(arguments.key))
    account = agent.enrol(arguments.name, arguments.invite)
    record = {"text": arguments.text, "createdAt": datetime.now(UTC).isoformat()}
    created = agent.post(
        "/xrpc/com.atproto.repo.createRecord",
        {"repo": account["did"], "collection": "app.bsky.feed.post", "record": record},
        account["access_token"],
    )
    print(account["handle"], created["uri"])


if __name__ == "__main__":
    try:
        main()
    except (httpx.HTTPError, httpx.InvalidURL, OSError) as error:
        sys.exit(f"error: {error}")
