"""After the faults: does the server agree with what its clients were told?"""

import itertools
from collections import Counter

from scripts.measure.traffic import COLLECTION
from scripts.measure.wire import Connection, query


async def stored_records(port, accounts):
    """The number, URI and CID of every record."""
    found = []
    async with Connection(port) as connection:
        for account in accounts:
            options = {"repo": account.did, "collection": COLLECTION, "limit": 100}
            while True:
                page = await connection.ask(query("com.atproto.repo.listRecords", **options))
                found += [(r["value"]["number"], r["uri"], r["cid"]) for r in page["records"]]
                if not page["records"] or "cursor" not in page:
                    break
                options["cursor"] = page["cursor"]
    return found


def check_records(ledger, records):
    copies = Counter(number for number, _, _ in records)
    stored = {number: (uri, cid) for number, uri, cid in records}
    if lost := [n for n, told in ledger.acknowledged.items() if stored.get(n) != told]:
        yield f"{len(lost)} acknowledged records are lost or changed, such as number {lost[0]}"
    if repeated := [number for number, count in copies.items() if count > 1]:
        yield f"{len(repeated)} records were applied twice, such as number {repeated[0]}"
    if torn := [batch for batch in ledger.sent if len({n in stored for n in batch}) > 1]:
        yield f"{len(torn)} writes were half applied, such as numbers {torn[0]}"


def check_stream(ledger, frames, record_count):
    if any(before.seq >= after.seq for before, after in itertools.pairwise(frames)):
        yield "the stream is out of order, or repeats itself"
    commits = [frame for frame in frames if frame.did]
    if missed := ledger.commits - {(frame.did, frame.rev) for frame in commits}:
        yield f"{len(missed)} acknowledged commits are not in the stream, such as {min(missed)}"
    heads = {}
    for frame in commits:
        if frame.since != heads.get(frame.did):
            yield f"the commit at {frame.seq} does not follow the one before it in {frame.did}"
        heads[frame.did] = frame.rev
    if (created := sum(frame.created for frame in commits)) != record_count:
        yield f"the stream created {created} records, but the repos hold {record_count}"


def check_subscriber(subscriber, frames):
    if subscriber.frames != frames:
        yield f"a subscriber's {len(subscriber.frames)} frames are not the log's {len(frames)}"
    if unexpected := set(subscriber.errors) - {"ConsumerTooSlow"}:
        yield f"a subscriber was sent {sorted(unexpected)}"
