"""A data folder made by the running reference PDS, with something of everything in it."""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path

import httpx
import pytest

from tests.peer.node import free_port

PASSWORD = "correct horse ✓"
ADMIN = httpx.BasicAuth("admin", "admin-pass")
PREFERENCES = [
    {"$type": "app.bsky.actor.defs#adultContentPref", "enabled": True},
    {"$type": "app.bsky.actor.defs#personalDetailsPref", "birthDate": "1990-01-01T00:00:00.000Z"},
    {"$type": "app.bsky.actor.defs#interestsPref", "tags": ["naïve art"]},
]
NOTES = "com.example.note"


@dataclass
class Made:
    """What the reference answered while it ran."""

    folder: Path
    settings: dict[str, str]
    was_refused_while_running: str = ""
    sessions: dict[str, dict] = field(default_factory=dict)
    app_passwords: dict[str, str] = field(default_factory=dict)
    blobs: dict[str, dict] = field(default_factory=dict)
    invites: dict[str, str] = field(default_factory=dict)
    heads: dict[str, dict] = field(default_factory=dict)
    records: list[dict] = field(default_factory=list)

    def did(self, name):
        return self.sessions[name]["did"]


def fingerprint(folder):
    """Every name under the folder, with its time of change and its content."""
    return {
        path: (path.stat().st_mtime_ns, path.is_file() and hashlib.md5(path.read_bytes()).digest())
        for path in (folder, *folder.rglob("*"))
    }


class Reference:
    def __init__(self, http):
        self._http = http

    def call(self, method, who=None, *, verb="POST", **options):
        nsid = method if method.startswith("app.") else f"com.atproto.{method}"
        if who is ADMIN:
            options["auth"] = ADMIN
        elif who is not None:
            token = who if isinstance(who, str) else who["accessJwt"]
            options["headers"] = {"authorization": f"Bearer {token}", **options.get("headers", {})}
        reply = self._http.request(verb, f"/xrpc/{nsid}", **options)
        assert reply.status_code == 200, reply.text
        return reply.json() if reply.content else None

    def write(self, who, rkey, **record):
        body = {"repo": who["did"], "collection": NOTES, "rkey": rkey, "record": record}
        return self.call("repo.putRecord", who, json=body)

    def take_down(self, kind, **subject):
        body = {"subject": {"$type": kind, **subject}, "takedown": {"applied": True, "ref": "r-1"}}
        self.call("admin.updateSubjectStatus", ADMIN, json=body)


@pytest.fixture(scope="package")
def made(start_reference_pds, reference_plc, tmp_path_factory):
    from pds.config.env import Env
    from pds.errors import OperatorError
    from pds.reference_import.folder import Layout

    settings = {
        "PDS_HOSTNAME": "localhost",
        "PDS_JWT_SECRET": "the secret of the old server's tokens",
        "PDS_ADMIN_PASSWORD": "admin-pass",
        "PDS_PLC_ROTATION_KEY_K256_PRIVATE_KEY_HEX": "22" * 32,
        "PDS_DID_PLC_URL": reference_plc.url,
        "PDS_INVITE_REQUIRED": "true",
        # The reference keeps preferences only when it has an AppView. Nothing listens here.
        "PDS_BSKY_APP_VIEW_URL": f"http://127.0.0.1:{free_port()}",
        "PDS_BSKY_APP_VIEW_DID": "did:web:appview.test",
    }
    running = start_reference_pds(env=settings)
    result = Made(running.data_directory, settings)
    with httpx.Client(base_url=running.url, timeout=60, trust_env=False) as http:
        reference = Reference(http)
        _sign_up(reference, result)
        _log_in(reference, result)
        _write(reference, result)
        _change_statuses(reference, result)
    try:
        Layout.find(result.folder, Env({}))
    except OperatorError as refusal:
        result.was_refused_while_running = str(refusal)
    running.stop()
    return result


def _sign_up(reference, made):
    def invite(name, **options):
        reply = reference.call("server.createInviteCode", ADMIN, json=options)
        made.invites[name] = reply["code"]

    invite("used up", useCount=4)
    for name in ("active", "paused", "banned", "gone"):
        body = {
            "handle": f"{name}-one.test",
            "email": f"{name}@example.com",
            "password": PASSWORD,
            "inviteCode": made.invites["used up"],
        }
        made.sessions[name] = reference.call("server.createAccount", json=body)
    invite("unused", useCount=1, forAccount=made.did("active"))
    invite("disabled", useCount=1)
    reference.call("admin.disableInviteCodes", ADMIN, json={"codes": [made.invites["disabled"]]})
    reference.call("admin.disableAccountInvites", ADMIN, json={"account": made.did("paused")})


def _log_in(reference, made):
    def log_in(password):
        body = {"identifier": made.did("active"), "password": password}
        return reference.call("server.createSession", json=body)

    for name, privileged in (("phone", False), ("chat app", True)):
        body = {"name": name, "privileged": privileged}
        created = reference.call("server.createAppPassword", made.sessions["active"], json=body)
        made.app_passwords[name] = created["password"]
        made.sessions[name] = log_in(created["password"])
    made.sessions["rotated"] = log_in(PASSWORD)
    rotated = made.sessions["rotated"]["refreshJwt"]
    made.sessions["successor"] = reference.call("server.refreshSession", rotated)
    made.sessions["logged out"] = log_in(PASSWORD)
    reference.call("server.deleteSession", made.sessions["logged out"]["refreshJwt"])


def _write(reference, made):
    active = made.sessions["active"]
    for name in ("shown", "hidden", "unattached"):
        options = {"content": f"{name} picture".encode(), "headers": {"content-type": "image/png"}}
        made.blobs[name] = reference.call("repo.uploadBlob", active, **options)["blob"]
    creates = [
        {"$type": "com.atproto.repo.applyWrites#create", "collection": NOTES, "value": {"n": n}}
        for n in range(40)
    ]
    reference.call("repo.applyWrites", active, json={"repo": active["did"], "writes": creates})
    reference.write(active, "shown", picture=made.blobs["shown"])
    reference.write(active, "hidden", picture=made.blobs["hidden"])
    reference.write(active, "rude", text="first")
    rude = reference.write(active, "rude", text="second")
    reference.write(made.sessions["paused"], "bye", text="back soon")
    reference.call("app.bsky.actor.putPreferences", active, json={"preferences": PREFERENCES})

    reference.take_down("com.atproto.repo.strongRef", uri=rude["uri"], cid=rude["cid"])
    hidden = made.blobs["hidden"]["ref"]["$link"]
    reference.take_down("com.atproto.admin.defs#repoBlobRef", did=active["did"], cid=hidden)
    query = {"repo": active["did"], "collection": NOTES, "limit": 100}
    made.records = reference.call("repo.listRecords", verb="GET", params=query)["records"]
    for name in ("active", "paused", "banned"):
        query = {"did": made.did(name)}
        made.heads[name] = reference.call("sync.getLatestCommit", verb="GET", params=query)


def _change_statuses(reference, made):
    reference.call("server.deactivateAccount", made.sessions["paused"], json={})
    reference.take_down("com.atproto.admin.defs#repoRef", did=made.did("banned"))
    reference.call("admin.deleteAccount", ADMIN, json={"did": made.did("gone")})
