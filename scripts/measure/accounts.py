"""Accounts, and the requests that the measurements make with them."""

import itertools
from dataclasses import dataclass

from pds.protocol import cbor
from scripts.measure.wire import Connection, procedure, query

COLLECTION = "app.bsky.feed.post"
PASSWORD = "measuring-password"
BATCH = 200

_numbers = itertools.count(1)
_POST = (
    '{"$type":"app.bsky.feed.post","createdAt":"2026-01-01T00:00:00.000Z","langs":["en"],"text":'
    '"Post %d. It is about as long as most are, with a sentence or two and nothing attached."}'
)


def post():
    """A post unlike any other, so that no server gains by having seen its block."""
    return _POST % next(_numbers)


@dataclass(frozen=True)
class Account:
    did: str
    handle: str
    token: str

    def create_record(self, rkey=None):
        key = f'"rkey":"{rkey}",' if rkey else ""
        body = f'{{"repo":"{self.did}","collection":"{COLLECTION}",{key}"record":{post()}}}'
        return procedure("com.atproto.repo.createRecord", body.encode(), self.token)

    def apply_writes(self, count=BATCH):
        create = f'"$type":"com.atproto.repo.applyWrites#create","collection":"{COLLECTION}"'
        writes = ",".join(f'{{{create},"value":{post()}}}' for _ in range(count))
        body = f'{{"repo":"{self.did}","writes":[{writes}]}}'
        return procedure("com.atproto.repo.applyWrites", body.encode(), self.token)

    def get_record(self, rkey):
        return query("com.atproto.repo.getRecord", repo=self.did, collection=COLLECTION, rkey=rkey)

    def list_records(self, **options):
        method = "com.atproto.repo.listRecords"
        return query(method, repo=self.did, collection=COLLECTION, **options)

    def get_repo(self):
        return query("com.atproto.sync.getRepo", did=self.did)

    def log_in(self):
        body = {"identifier": self.handle, "password": PASSWORD}
        return procedure("com.atproto.server.createSession", body)


async def sign_up(port, count):
    accounts = []
    async with Connection(port) as connection:
        for _ in range(count):
            name = f"writer{next(_numbers)}"
            body = {"handle": f"{name}.test", "email": f"{name}@example.com", "password": PASSWORD}
            session = await connection.ask(procedure("com.atproto.server.createAccount", body))
            accounts.append(Account(session["did"], session["handle"], session["accessJwt"]))
    return accounts


async def fill(port, account, records):
    """Add that many posts, and return their record keys."""
    keys = []
    async with Connection(port) as connection:
        while len(keys) < records:
            reply = await connection.ask(account.apply_writes(min(BATCH, records - len(keys))))
            keys += [result["uri"].rpartition("/")[2] for result in reply["results"]]
    return keys


def decode_frame(message):
    """The type of a firehose message, or None for an error, and its body."""
    header, rest = cbor.decode_first(bytes(message))
    return header.get("t"), cbor.decode_trusted(rest)
