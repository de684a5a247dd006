import os
from time import sleep

import pytest

from pds.history.revert import Reverter, plan_revert
from pds.protocol.syntax import format_datetime
from pds.repo.wiring import repo_writer
from tests.history.helpers import NOTES, delete, head, log_in, put, records_of
from tests.support.blobs import cid_of, download, upload
from tests.support.firehose import backfill
from tests.support.mirror import Mirror, export


def revert(server, user, moment, *options, **keywords):
    return server.cli("revert", user.did, "--to", moment, *options, **keywords)


def apply_writes(user, action, keys):
    kind = f"com.atproto.repo.applyWrites#{action}"
    for start in range(0, len(keys), 200):
        writes = [
            {"$type": kind, "collection": NOTES, "rkey": key}
            | ({"value": {"key": key}} if action == "create" else {})
            for key in keys[start : start + 200]
        ]
        user.call("com.atproto.repo.applyWrites", repo=user.did, writes=writes)


def assert_relays_agree(server, user):
    mirror = Mirror(server)
    mirror.catch_up()
    assert mirror.repos[user.did] == export(server, user.did)


def test_a_thousand_deleted_records_come_back_with_their_cids(server, user):
    keys = [f"note{number}" for number in range(1000)]
    apply_writes(user, "create", keys)
    before, position = records_of(user), head(server)
    apply_writes(user, "delete", keys)
    assert records_of(user) == {}
    deleted_at = head(server)

    result = revert(server, user, position, "--yes")

    assert "Reverted 1,000 records in 5 commits" in result.output
    assert len(before) == 1000
    assert records_of(user) == before
    assert [len(frame["ops"]) for frame in backfill(server, deleted_at)] == [200] * 5
    assert_relays_agree(server, user)


def test_creates_updates_and_deletes_are_undone_and_so_is_the_revert(server, user):
    for key in ("untouched", "edited", "removed", "put-back"):
        put(user, key, "original")
    before, time = records_of(user), format_datetime(server.clock.now())
    sleep(0.002)
    for key in ("edited", "added", "passing", "put-back"):
        put(user, key, "spam")
    put(user, "put-back", "original")
    delete(user, "removed")
    delete(user, "passing")
    after = records_of(user)

    result = revert(server, user, time, input="y\n")
    assert "Reverted 3 records in 1 commit." in result.output
    assert records_of(user) == before

    undo = result.output.partition("To undo this: pds ")[2].split()
    assert server.cli(*undo, "--yes").exit_code == 0
    assert records_of(user) == after


def test_a_second_run_finds_nothing_to_do(server, user):
    position = head(server)
    put(user, "spam", "spam")
    revert(server, user, position, "--yes")
    assert "Nothing to revert" in revert(server, user, position, "--yes").output


def test_other_collections_and_accounts_are_left_alone(server, user):
    other, position = server.sign_up(), head(server)
    put(user, "spam", "spam")
    put(other, "kept", "kept")
    user.create(collection="com.example.other")
    options = ["--to", position, "--collection", NOTES, "-y"]
    result = server.cli("revert", f" @{user.handle.upper()}", *options)
    assert records_of(user) == {}
    assert len(records_of(user, "com.example.other")) == len(records_of(other)) == 1

    user.create(collection="com.example.other")
    server.cli(*result.output.partition("To undo this: pds ")[2].split(), "-y")
    assert (list(records_of(user)), len(records_of(user, "com.example.other"))) == (["spam"], 2)


def test_a_dry_run_names_each_change_and_the_credential_that_made_it(server, user):
    made = user.call("com.atproto.server.createAppPassword", name="runaway")
    position = head(server)
    put(log_in(server, user, made["password"]), "spam", "spam")
    output = revert(server, user, position, "--dry-run", "--yes").output
    assert f"delete  {NOTES}/spam" in output
    assert "runaway" in output
    assert len(records_of(user)) == 1


@pytest.mark.parametrize("answer", ["n\n", ""])
def test_without_a_yes_nothing_changes(server, user, answer):
    position = head(server)
    put(user, "spam", "spam")
    assert revert(server, user, position, input=answer).exit_code == 1
    assert len(records_of(user)) == 1


def test_a_write_made_after_the_plan_is_kept(server, user):
    position, app = head(server), server.app
    put(user, "spam", "spam")
    put(user, "mended", "spam")
    plan = server.run(plan_revert, app.database, user.did, position, [])
    put(user, "mended", "by its owner")
    reverter = Reverter(app.journal, repo_writer(app), user.did)
    outcome = server.run(reverter.apply, plan.undos, lambda count: None)
    assert (outcome.reverted, outcome.changed_meanwhile) == (1, [f"{NOTES}/mended"])
    assert list(records_of(user)) == ["mended"]


def test_large_records_are_spread_over_commits_that_relays_accept(server, user):
    keys = [f"large{number}" for number in range(3)]
    for key in keys:
        put(user, key, os.urandom(400_000).hex())
    before, position = records_of(user), head(server)
    apply_writes(user, "delete", keys)
    assert "in 2 commits" in revert(server, user, position, "--yes").output
    assert records_of(user) == before


def test_a_blob_comes_back_if_it_is_still_stored_and_is_named_if_not(start_server):
    server = start_server()
    user = server.sign_up()
    gone, kept = upload(user, b"collected"), upload(user, b"still there")
    put(user, "gone", gone)
    put(user, "kept", kept)
    position = head(server)
    delete(user, "gone")
    server.clock.advance(days=30)
    server.settle()
    user = log_in(server, user, user.password)
    delete(user, "kept")

    output = revert(server, user, position, "--yes").output

    assert output.count(f"Blob {cid_of(gone)} is gone; {NOTES}/gone") == 1
    assert cid_of(kept) not in output
    assert download(server, user.did, kept).content == b"still there"
    missing = user.query("com.atproto.repo.listMissingBlobs")["blobs"]
    assert [blob["cid"] for blob in missing] == [cid_of(gone)]
    verified = server.cli("verify")
    assert verified.exit_code == 0
    [warning] = verified.stderr.splitlines()
    assert f"at://{user.did}/{NOTES}/gone refers to {cid_of(gone)}" in warning


@pytest.mark.parametrize("pause", ["deactivated", "takendown"])
def test_relays_catch_up_with_a_revert_made_while_the_account_was_paused(server, user, pause):
    def set_paused(applied):
        subject = {"$type": "com.atproto.admin.defs#repoRef", "did": user.did}
        status = {"deactivated" if pause == "deactivated" else "takedown": {"applied": applied}}
        server.admin.call("com.atproto.admin.updateSubjectStatus", subject=subject, **status)

    position = head(server)
    put(user, "spam", "spam")
    set_paused(True)
    assert f"The account is {pause}" in revert(server, user, position, "--yes").output
    set_paused(False)
    assert records_of(user) == {}
    assert_relays_agree(server, user)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--to", "2001-01-01"], "begins later"),
        (["--to", "0"], "begins later"),
        (["--to", "2999-01-01"], "in the future"),
        (["--to", "999999999"], "the log ends"),
        (["--to", "teatime"], "neither a position nor a time"),
        (["--to", "now", "--collection", "posts"], "posts"),
    ],
)
def test_a_slip_is_refused_in_one_line_and_changes_nothing(server, user, options, cause):
    put(user, "kept", "kept")
    result = server.cli("revert", user.did, *options, "--yes")
    assert result.exit_code == 1
    [line] = result.output.splitlines()
    assert cause in line
    assert len(records_of(user)) == 1
