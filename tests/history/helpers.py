from tests.support.client import User

NOTES = "com.example.note"


def head(server):
    return server.run(server.app.log.head)


def log_in(server, user, password):
    body = {"identifier": user.did, "password": password}
    return User(server, server.call("com.atproto.server.createSession", **body))


def put(user, key, content):
    body = {"repo": user.did, "collection": NOTES, "rkey": key, "record": {"content": content}}
    return user.call("com.atproto.repo.putRecord", **body)


def delete(user, key):
    user.call("com.atproto.repo.deleteRecord", repo=user.did, collection=NOTES, rkey=key)


def records_of(user, collection=NOTES):
    """CIDs by record key."""
    found, options = {}, {"repo": user.did, "collection": collection, "limit": 100}
    while records := (page := user.query("com.atproto.repo.listRecords", **options))["records"]:
        found |= {record["uri"].rpartition("/")[2]: record["cid"] for record in records}
        options["cursor"] = page["cursor"]
    return found
