"""Gives an account on any PDS something of each kind to move, and takes stock of it."""

import random

from tests.support.blobs import PNG, upload
from tests.support.client import User
from tests.support.mirror import export
from tests.support.server import PASSWORD

PREFERENCES = [{"$type": "app.bsky.actor.defs#adultContentPref", "enabled": True}]


def furnish(user, notes=30):
    files = [upload(user, random.Random(n).randbytes(n * 100_000), "a/b") for n in range(1, 6)]
    user.create({"avatar": upload(user, PNG, "image/png")}, "app.bsky.actor.profile", rkey="self")
    user.create({"files": files, "text": "\0 and 🦋"})
    create = {"$type": "com.atproto.repo.applyWrites#create", "collection": "com.example.note"}
    writes = [create | {"value": {"n": n}} for n in range(notes)]
    user.call("com.atproto.repo.applyWrites", repo=user.did, writes=writes)
    user.call("app.bsky.actor.putPreferences", preferences=PREFERENCES)


def belongings(user):
    """Equal tree roots mean equal record CIDs."""
    repo = export(user, user.did)
    cids = user.query("com.atproto.sync.listBlobs", did=user.did)["cids"]
    replies = {cid: user.get("com.atproto.sync.getBlob", did=user.did, cid=cid) for cid in cids}
    # The reference adds a charset to text types.
    types = {cid: reply.headers["content-type"].partition(";")[0] for cid, reply in replies.items()}
    return {
        "root": repo.root,
        "records": repo.records,
        "blobs": {cid: (types[cid], reply.content) for cid, reply in replies.items()},
        "preferences": user.query("app.bsky.actor.getPreferences")["preferences"],
    }


def sign_in(server, did):
    session = server.call("com.atproto.server.createSession", identifier=did, password=PASSWORD)
    return User(server, session)
