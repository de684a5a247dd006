"""Making a long log quickly.

The events are the signed one-record commits that `createRecord` makes. They skip HTTP, and many
share an append.
"""

import json
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor

import trio
from msgspec.structs import replace

from pds.app import open_app
from pds.config.env import Env
from pds.protocol.tid import next_tid
from pds.repo.records import prepare_record
from pds.repo.wiring import catalog, repo_writer
from projections.accounts import Head, find_account
from schema.events.base import Actor
from scripts.measure.accounts import COLLECTION, post

_COMMITS_AN_APPEND = 100
_ACTOR = Actor("password")


def add_commits(settings, dids, count):
    """Share `count` commits among the accounts, on every core."""
    cores = min(os.cpu_count() or 1, len(dids))
    with ProcessPoolExecutor(cores, multiprocessing.get_context("spawn")) as pool:
        shares = [
            pool.submit(trio.run, _add_share, settings, dids[core::cores], count // cores)
            for core in range(cores)
        ]
    for share in shares:
        share.result()


async def _add_share(settings, dids, count):
    async def keep_appending(own):
        nonlocal count
        while count:
            size = min(count, _COMMITS_AN_APPEND)
            count -= size
            own.append(own.pop(0))
            await _append_commits(app, own[0], size)

    async with open_app(Env(settings)) as app, trio.open_nursery() as nursery:
        for half in (dids[::2], dids[1::2]):  # One signs while Postgres stores the other's.
            if half:
                nursery.start_soon(keep_appending, half)


async def _append_commits(app, did, count):
    writer, account = repo_writer(app), await find_account(app.database, did)
    commits = []
    for _ in range(count):
        rkey = next_tid(app.clock.now())
        record = prepare_record(catalog(app), COLLECTION, rkey, json.loads(post()), False)
        changes = {f"{COLLECTION}/{rkey}": record}
        commit = writer.sign(account, changes, await writer.change_tree(account, changes), _ACTOR)
        account = replace(account, head=Head(commit.cid, commit.rev, commit.root))
        commits.append(commit)
    await app.journal.append(commits, {did: account.version})
