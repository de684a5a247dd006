"""Short forms of the calls that write and read records."""

NOTES = "com.example.note"
APPLY_WRITES = "com.atproto.repo.applyWrites"
SOME_CID = "bafyreie5cvv4h45feadgeuwhbcutmh6t2ceseocckahdoe6uat64zmz454"


def repo_call(user, name, **fields):
    """The response of a com.atproto.repo procedure, by default on the user's own notes."""
    return user.post(f"com.atproto.repo.{name}", **{"repo": user.did, "collection": NOTES} | fields)


def repo_get(user, name, **params):
    return user.get(f"com.atproto.repo.{name}", **{"repo": user.did, "collection": NOTES} | params)


def write(action, rkey=None, value=None, collection=NOTES):
    """One item of applyWrites."""
    fields = {"$type": f"{APPLY_WRITES}#{action}", "collection": collection}
    fields |= {} if rkey is None else {"rkey": rkey}
    return fields | ({} if action == "delete" else {"value": value or {"text": rkey or ""}})


def apply_writes(user, *writes, **fields):
    return user.post(APPLY_WRITES, repo=user.did, writes=list(writes), **fields)


def rkeys(user, **params):
    records = repo_get(user, "listRecords", **params).json()["records"]
    return [record["uri"].rpartition("/")[2] for record in records]


def head_of(user):
    return user.query("com.atproto.sync.getLatestCommit", did=user.did)
