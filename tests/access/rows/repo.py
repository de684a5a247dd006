from tests.access.table import AGENT, ANYONE, COLLECTION, FULL, OAUTH, RKEY, SERVICE, SESSIONS, Row

PAUSED = {"deactivated": "401 AccountDeactivated"}


def repo(name, *fields, **options):
    return Row(f"com.atproto.repo.{name}", *fields, **options)


def in_repo(**fields):
    return lambda me: {"repo": me.did, "collection": COLLECTION, **fields}


def if_inactive(answer):
    return dict.fromkeys(("deactivated", "takendown", "deleted"), answer)


CREATE = {"$type": "com.atproto.repo.applyWrites#create", "collection": COLLECTION, "value": {}}

ROWS = [
    repo("getRecord", ANYONE, in_repo(rkey=RKEY), **if_inactive("400 RecordNotFound")),
    repo("listRecords", ANYONE, in_repo(), **if_inactive("400 InvalidRequest Could not find repo")),
    repo(
        "describeRepo",
        ANYONE,
        in_repo(),
        deactivated="400 RepoDeactivated",
        takendown="400 RepoTakendown",
        deleted="400 RepoNotFound",
    ),
    repo("createRecord", SESSIONS | AGENT, in_repo(record={}), **PAUSED),
    repo("putRecord", SESSIONS | AGENT, in_repo(rkey="put", record={}), **PAUSED),
    repo("deleteRecord", SESSIONS | AGENT, in_repo(rkey="put"), **PAUSED),
    repo("applyWrites", SESSIONS | AGENT, in_repo(writes=[CREATE]), **PAUSED),
    # The moderation service has an account here too, and uploads to that.
    repo("uploadBlob", SESSIONS | AGENT | SERVICE | {"moderator"}, lambda me: b"more bytes"),
    repo("listMissingBlobs", SESSIONS | AGENT),
    repo("importRepo", FULL | OAUTH | AGENT, lambda me: b"no archive", "400 InvalidRequest"),
]
