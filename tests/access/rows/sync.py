from tests.access.table import (
    AGENT,
    ANONYMOUS,
    ANYONE,
    COLLECTION,
    MODERATORS,
    RKEY,
    SESSIONS,
    TAKENDOWN,
    Row,
)

READERS = ANONYMOUS | SESSIONS | AGENT | MODERATORS


def read(name, admits, inputs=lambda me: {}):
    return Row(
        f"com.atproto.sync.{name}",
        admits,
        lambda me: {"did": me.did, **inputs(me)},
        deactivated="400 RepoDeactivated",
        takendown="400 RepoTakendown",
        deleted="400 RepoNotFound",
        shows_insiders=True,
    )


ROWS = [
    read("getRepo", READERS | TAKENDOWN),
    read("getBlob", READERS | TAKENDOWN, lambda me: {"cid": me.blob}),
    read("listBlobs", READERS | TAKENDOWN),
    read("getCheckout", READERS),
    read("getHead", READERS),
    read("getLatestCommit", READERS),
    read("getBlocks", READERS, lambda me: {"cids": me.record}),
    read("getRecord", READERS, lambda me: {"collection": COLLECTION, "rkey": RKEY}),
    Row(
        "com.atproto.sync.getRepoStatus",
        ANYONE,
        lambda me: {"did": me.did},
        deleted="400 RepoNotFound",
    ),
    Row("com.atproto.sync.listRepos", ANYONE),
    Row("com.atproto.sync.subscribeRepos", ANYONE),
]
