"""Writers and subscribers that keep going through faults, and remember what they were told."""

import asyncio
import hashlib
import itertools
import json
import time
from collections import Counter
from dataclasses import dataclass, field

from scripts.measure.accounts import decode_frame
from scripts.measure.wire import Connection, Refused, Subscription, procedure

COLLECTION = "com.example.numbered"
PATIENCE_SECONDS = 60
PAUSE_SECONDS = 0.05
SHED = (429, 503)


@dataclass(frozen=True)
class Write:
    """Records with numbers of their own. The server picks the keys, so a write that it applied
    twice would show as two records with one number.
    """

    did: str
    numbers: tuple[int, ...]
    request: bytes


@dataclass
class Ledger:
    sent: list[tuple[int, ...]] = field(default_factory=list)
    acknowledged: dict[int, tuple[str, str]] = field(default_factory=dict)
    """The URI and CID of each numbered record."""
    commits: set[tuple[str, str]] = field(default_factory=set)
    """The DID and revision of each acknowledged write."""
    outcomes: Counter = field(default_factory=Counter)
    problems: list[str] = field(default_factory=list)
    _numbers: itertools.count = field(default_factory=itertools.count)

    def new_write(self, account, size):
        numbers = tuple(itertools.islice(self._numbers, size))
        self.sent.append(numbers)
        body = {"repo": account.did}
        if size == 1:
            method = "createRecord"
            body |= {"collection": COLLECTION, "record": {"number": numbers[0]}}
        else:
            method = "applyWrites"
            create = {"$type": "com.atproto.repo.applyWrites#create", "collection": COLLECTION}
            body["writes"] = [create | {"value": {"number": number}} for number in numbers]
        request = procedure(f"com.atproto.repo.{method}", body, account.token)
        return Write(account.did, numbers, request)

    async def attempt(self, connection, write):
        """Send it once. Returns the status, or None if the connection failed."""
        try:
            async with asyncio.timeout(PATIENCE_SECONDS):
                reply = json.loads(await connection.send(write.request))
        except Refused as refusal:
            if refusal.status not in SHED:
                self.problems.append(f"a write got {refusal}")
            self.outcomes["shed"] += 1
            return refusal.status
        except TimeoutError:
            self.problems.append(f"a write had no answer in {PATIENCE_SECONDS} s")
            return None
        except OSError:
            self.outcomes["cut off"] += 1
            return None
        for number, result in zip(write.numbers, reply.get("results", [reply]), strict=True):
            self.acknowledged[number] = result["uri"], result["cid"]
        self.commits.add((write.did, reply["commit"]["rev"]))
        self.outcomes["acknowledged"] += 1
        return 200


async def keep_writing(ledger, account, ports, chance):
    while True:
        async with Connection(chance.choice(ports)) as connection:
            for _ in range(chance.randint(1, 30)):
                write = ledger.new_write(account, chance.choice((1, 1, 1, 3)))
                status = await ledger.attempt(connection, write)
                await asyncio.sleep(chance.uniform(0, 2 * PAUSE_SECONDS))
                if status != 200:
                    break


@dataclass(frozen=True)
class Frame:
    seq: int
    digest: bytes
    did: str | None
    rev: str | None
    since: str | None
    created: int


class Subscriber:
    """Follows the firehose from its start, taking its cursor from node to node."""

    def __init__(self):
        self.frames = []
        self.errors = []
        self.stalled_until = 0.0

    @property
    def cursor(self):
        return self.frames[-1].seq if self.frames else 0

    async def follow(self, ports, chance):
        while True:
            try:
                async with Subscription(chance.choice(ports)) as subscription:
                    await subscription.open(self.cursor)
                    while True:
                        while time.monotonic() < self.stalled_until:
                            await asyncio.sleep(PAUSE_SECONDS)
                        for message in await subscription.receive():
                            self._take(message)
            except (OSError, Refused):
                await asyncio.sleep(PAUSE_SECONDS)

    def _take(self, message):
        kind, body = decode_frame(message)
        if "seq" not in body:
            self.errors.append(body.get("error") or body.get("name"))
            return
        commit = body if kind == "#commit" else {}
        digest = hashlib.sha256(message).digest()
        facts = (commit.get(name) for name in ("repo", "rev", "since"))
        self.frames.append(Frame(body["seq"], digest, *facts, len(commit.get("ops", ()))))
