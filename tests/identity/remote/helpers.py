import json

from pds.protocol.keys import PrivateKey
from tests.support.firehose import backfill

UPDATE_HANDLE = "com.atproto.identity.updateHandle"
NEW_ACCOUNT = ["#identity", "#account", "#commit", "#sync"]
OPERATOR_KEY = PrivateKey.generate()


def frames(server, did):
    return [frame for frame in backfill(server) if did in (frame.get("did"), frame.get("repo"))]


def kinds(server, did):
    return [frame["$type"] for frame in frames(server, did)]


def describe(server, user):
    return server.query("com.atproto.repo.describeRepo", repo=user.did)


def pending(server, did):
    rows = json.loads(server.cli("plc", "pending", "--json").stdout)
    return next(((row["waits_for"], row["refusal"]) for row in rows if row["did"] == did), None)
