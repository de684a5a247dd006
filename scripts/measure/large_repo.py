"""How importing and exporting grow with a repository. See docs/migration.md."""

import random
import statistics
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import click
import psutil

from pds.protocol.car import CarReader
from pds.protocol.cid import Link, cid_for_cbor, cid_for_raw, format_cid
from pds.protocol.tid import next_tid
from scripts.measure import usage
from scripts.measure.report import figure, megabytes, print_machine, print_table, progress
from tests.migration.traveller import Traveller, send_car, status_of
from tests.support.blobs import download, upload
from tests.support.client import Client, User, succeeded
from tests.support.processes import ServeProcess

# One worker, so that the bystander's requests share a process with the import.
SETTINGS = {"PDS_RATE_LIMITS_ENABLED": "false", "PDS_WORKERS": "1"}
PATIENCE_SECONDS = 900
BLOB_BYTES = 100_000_000
NOTE = {"collection": "com.example.note", "rkey": "note"}


def history(count):
    """Of every ten records: six likes, a follow, two plain posts and one with a picture."""
    start, records = datetime(2024, 1, 1, tzinfo=UTC), {}
    for n in range(count):
        rkey, seed = next_tid(start + timedelta(minutes=5 * n)), b"%d" % n
        someone = "did:plc:" + format_cid(cid_for_raw(seed))[10:34]
        if n % 10 < 6:
            uri = f"at://{someone}/app.bsky.feed.post/{rkey}"
            kind, fields = (
                "feed.like",
                {"subject": {"uri": uri, "cid": format_cid(cid_for_cbor(seed))}},
            )
        elif n % 10 == 6:
            kind, fields = "graph.follow", {"subject": someone}
        else:
            kind, fields = "feed.post", {"text": f"Post {n}. " + "A few more words. " * 6}
        if n % 10 == 9:
            blob = {"$type": "blob", "ref": Link(cid_for_raw(seed)), "mimeType": "image/jpeg"}
            image = {"alt": "", "image": blob | {"size": 500_000}}
            fields["embed"] = {"$type": "app.bsky.embed.images", "images": [image]}
        record = {"$type": f"app.bsky.{kind}", "createdAt": "2024-01-01T00:00:00.000Z", **fields}
        records[f"app.bsky.{kind}/{rkey}"] = record
    return records


def server_memory(pid):
    """Resident bytes of the server's own processes, without Postgres."""
    total = 0
    for process in usage.family(pid):
        with suppress(psutil.NoSuchProcess):
            total += 0 if process.name() == "postgres" else process.memory_info().rss
    return total


def seconds_for(action):
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def patient_client(server):
    client = Client(server.url)
    client.http.timeout = PATIENCE_SECONDS
    return client


@contextmanager
def watched(server, bystander):
    """Yields a row that is filled in, at the end, with what the block cost everyone."""
    reader, writer = (User(patient_client(server), bystander) for _ in range(2))
    probes = {
        "reads": lambda: seconds_for(
            lambda: reader.query("com.atproto.repo.getRecord", repo=reader.did, **NOTE)
        ),
        "writes": lambda: seconds_for(writer.create),
        "memory": lambda: server_memory(server.pid),
    }
    at_rest = [probe() for probe in probes.values()][-1]
    samples, done, row = {name: [] for name in probes}, threading.Event(), []

    def sample(name):
        while not samples[name] or not done.wait(0.05):
            samples[name].append(probes[name]())

    with ThreadPoolExecutor() as pool:
        sampling = [pool.submit(sample, name) for name in probes]
        started = time.perf_counter()
        try:
            yield row
        finally:
            done.set()
        seconds = time.perf_counter() - started
    for finished in sampling:
        finished.result()
    row += [f"{figure(seconds)} s", megabytes(max(0, max(samples["memory"]) - at_rest))]
    for latencies in (samples["reads"], samples["writes"]):
        row.append(" / ".join(figure(of(latencies) * 1000) for of in (statistics.median, max)))


def sign_up_bystander(client):
    fields = {"handle": "bystander.test", "email": "by@example.com", "password": "a password"}
    bystander = client.call("com.atproto.server.createAccount", **fields)
    User(client, bystander).create(**NOTE)
    return bystander


def measure_repo(folder, count):
    with ServeProcess(folder, SETTINGS) as server:
        client = patient_client(server)
        bystander = sign_up_bystander(client)
        traveller = Traveller(client)
        user = traveller.arrive()
        progress(f"building {count:,} records")
        car = traveller.car(history(count))
        progress("importing")
        with watched(server, bystander) as importing:
            succeeded(send_car(user, car))
        assert status_of(user)["indexedRecords"] == count
        traveller.settle_in()
        client.disconnect()

    # A new process, whose memory owes nothing to the import.
    with ServeProcess(folder, server.settings) as server:
        progress("exporting")
        with watched(server, bystander) as exporting:
            exported = client.get("com.atproto.sync.getRepo", did=user.did).content
    assert dict(CarReader().feed(exported)[1:]) == dict(CarReader().feed(car)[1:])
    size = megabytes(len(car))
    return [[f"Import {count:,} records", size, *importing], ["Export them", size, *exporting]]


def measure_blob(folder):
    data = random.randbytes(BLOB_BYTES)
    with ServeProcess(folder, SETTINGS) as server:
        client = patient_client(server)
        bystander = sign_up_bystander(client)
        user = User(client, bystander)
        with watched(server, bystander) as uploading:
            blob = upload(user, data)
        user.create({"file": blob})
        with watched(server, bystander) as downloading:
            downloaded = download(client, user.did, blob).content
    assert downloaded == data
    size = megabytes(BLOB_BYTES)
    return [["Upload a blob", size, *uploading], ["Download it", size, *downloading]]


@click.command()
@click.argument("counts", nargs=-1, type=click.IntRange(1), metavar="[RECORDS]...")
def main(counts):
    """Import and export repositories of these sizes [default: 20000 200000], then a blob.

    Meanwhile another account keeps reading and writing, and its waits are reported.
    """
    print_machine()
    with tempfile.TemporaryDirectory(prefix="pds-large-repo-") as scratch:
        rows = []
        for index, count in enumerate(counts or (20_000, 200_000)):
            rows += measure_repo(Path(scratch, str(index)), count)
        rows += measure_blob(Path(scratch, "blob"))
    waits = [f"Others' {kind}, median / worst (ms)" for kind in ("reads", "writes")]
    print_table(["Work", "Size", "Time", "Memory gained", *waits], rows)


if __name__ == "__main__":
    main(prog_name="scripts/large-repo")
