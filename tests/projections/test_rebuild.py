import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import trio

from pds.errors import OperatorError
from projections import repos
from projections.projection import all_projections
from projections.rebuild import rebuild

TABLE_SHAPES = """
    SELECT indexdef FROM pg_indexes WHERE schemaname = 'public'
    UNION ALL SELECT relname || coalesce(reloptions::text, '') FROM pg_class
        WHERE relnamespace = 'public'::regnamespace
    UNION ALL SELECT conname || pg_get_constraintdef(oid) FROM pg_constraint
        WHERE connamespace = 'public'::regnamespace
    ORDER BY 1"""
SCRATCH_SCHEMAS = "SELECT nspname::text FROM pg_namespace WHERE nspname LIKE '%rebuild'"


def test_verify_names_each_differing_row_and_replay_mends_them(start_server):
    server = start_server()
    user = server.sign_up()
    for rkey in ("gone", "changed"):
        user.create(rkey=rkey)
    server.sql("DELETE FROM records WHERE rkey = 'gone'")
    server.sql("UPDATE records SET block = '\\xa0' WHERE rkey = 'changed'")
    server.sql("INSERT INTO record_takedowns VALUES ('did:web:x', 'a.b.c', 'extra', 'ref')")

    result = server.cli("verify")
    assert result.exit_code == 1
    assert f"did={user.did} collection=com.example.note rkey=gone is missing" in result.stdout
    assert "rkey=changed differs from the log in block" in result.stdout
    assert "rkey=extra does not follow from the log" in result.stdout
    assert f"repository {user.did}: its record com.example.note/changed" in result.stdout

    assert server.cli("replay", " Repos ").exit_code == 0
    assert len(server.verify()) == 1
    assert server.cli("replay").exit_code == 0
    assert server.cli("verify").exit_code == 0


def test_verify_checks_signatures_and_trees(start_server):
    server = start_server()
    forged, pruned = server.sign_up(), server.sign_up()
    pruned.create()
    server.sql(
        """UPDATE accounts SET signing_did_key =
           (SELECT signing_did_key FROM accounts WHERE did = $2) WHERE did = $1""",
        *(forged.did, pruned.did),
    )
    server.sql("DELETE FROM blocks WHERE did = $1", pruned.did)
    faults = "\n".join(server.verify())
    assert f"repository {forged.did}: its commit is not signed by its key" in faults
    assert f"repository {pruned.did}: The tree's node" in faults


def test_replay_names_the_projections_when_given_an_unknown_one(server):
    result = server.cli("replay", "nonsense")
    assert result.exit_code == 1
    assert "repos" in result.stderr


def test_a_replay_keeps_every_index_constraint_and_option(server):
    before = server.sql(TABLE_SHAPES)
    server.replay()
    assert server.sql(TABLE_SHAPES) == before


def test_every_table_is_a_projection_but_the_log_and_throwaway_counters(server):
    durable = """SELECT relname::text FROM pg_class WHERE relnamespace = 'public'::regnamespace
                 AND relkind = 'r' AND relpersistence = 'p'"""
    projected = [table for view in all_projections() for table in view.tables]
    assert len(projected) == len(set(projected))
    others = {name for (name,) in server.sql(durable)} - set(projected)
    # Spent proofs are throwaway too, but must stay spent through a crash.
    assert others == {"events", "schema_migrations", "projection_versions", "spent_values"}


def test_writers_and_readers_carry_on_through_replays(server, user):
    done, written = threading.Event(), []

    def keep_writing():
        while not done.is_set():
            uri = user.create()["uri"]
            where = {"repo": user.did, "collection": "com.example.note"}
            server.query("com.atproto.repo.getRecord", **where, rkey=uri.rpartition("/")[2])
            written.append(uri)

    with ThreadPoolExecutor(2) as pool:
        writers = [pool.submit(keep_writing) for _ in range(2)]
        try:
            for _ in range(3):
                server.replay()
                assert server.verify() == []
        finally:
            done.set()
        for writer in writers:
            writer.result()
    assert written
    assert server.sql("SELECT count(*) FROM records WHERE did = $1", user.did) == [(len(written),)]


def test_an_interrupted_replay_harms_nothing(server, user):
    user.create()

    async def interrupted():
        with trio.CancelScope() as scope:
            await rebuild(server.app.database, all_projections(), lambda count: scope.cancel())
        return scope.cancelled_caught

    assert server.run(interrupted)
    user.create()
    assert server.verify() == []
    assert server.sql(SCRATCH_SCHEMAS) == []


def test_an_unknown_event_stops_a_replay(start_server):
    server = start_server()
    user = server.sign_up()
    server.sql(
        """INSERT INTO events (stream, version, name, format, payload, erasable, erases, time)
           VALUES ('future', 1, 'future.happened', 1, '\\x80', true, false, now())"""
    )
    result = server.cli("replay")
    assert result.exit_code == 1
    assert "future.happened" in result.stderr
    user.create()


def test_a_projection_is_rebuilt_when_its_version_rises_and_never_lowered(
    start_server, monkeypatch
):
    server = start_server()
    server.sign_up().create()
    server.sql("DELETE FROM records")
    monkeypatch.setattr(repos.view, "version", repos.view.version + 1)
    server.restart()
    assert server.verify() == []

    monkeypatch.undo()
    with pytest.raises(OperatorError, match="newer version"):
        server.restart()
