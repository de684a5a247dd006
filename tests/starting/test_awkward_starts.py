import signal

import psycopg

from pds.postgres.embedded import postmaster_pid
from schema.migrations import load_migrations
from tests.support.client import Client
from tests.support.processes import ServeProcess
from tests.support.server import MASTER_SECRET
from tests.support.waiting import wait_until


def test_two_processes_that_start_together_migrate_once(tmp_path, database_url):
    settings = {
        "PDS_DATABASE_URL": database_url,
        "PDS_MASTER_SECRET": MASTER_SECRET,
        "PDS_WORKERS": "1",
    }
    nodes = [ServeProcess(tmp_path / name, settings).launch() for name in ("one", "two")]
    try:
        for node in nodes:
            node.wait_until_ready()
    finally:
        assert [node.stop() for node in nodes] == [0, 0]
    with psycopg.connect(database_url) as connection:
        applied = connection.execute("SELECT number FROM schema_migrations").fetchall()
        keyrings = connection.execute("SELECT FROM events WHERE name LIKE 'keyring%'").rowcount
    assert sorted(number for (number,) in applied) == sorted(load_migrations())
    assert keyrings == 1
    assert not list(tmp_path.rglob("postgres"))


def test_a_signal_during_the_first_start_leaves_no_postgres_behind(tmp_path):
    node = ServeProcess(tmp_path, {"PDS_WORKERS": "1"}).launch()
    wait_until(lambda: postmaster_pid(tmp_path / "data"))
    node.process.send_signal(signal.SIGTERM)
    assert node.process.wait(90) == 0
    assert postmaster_pid(tmp_path / "data") is None
    assert "Traceback" not in node.output


def test_with_no_worker_and_no_database_clients_get_503_and_then_service(
    tmp_path, postgres, database_url
):
    def allow_connections(allowed):
        with psycopg.connect(postgres.url, autocommit=True) as connection:
            name = postgres.name_of(database_url)
            connection.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS {allowed}")

    with ServeProcess(tmp_path, {"PDS_DATABASE_URL": database_url, "PDS_WORKERS": "2"}) as node:
        allow_connections(False)
        for worker in node.workers():
            worker.kill()
        wait_until(lambda: "cannot replace a worker yet" in node.output)
        assert Client(node.url).get("_health").status_code == 503
        allow_connections(True)
        wait_until(node.is_healthy)
