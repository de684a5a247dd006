"""`pds serve` as a newcomer meets it: no settings, and a Postgres of its own."""

import os
import signal
import socket
import stat

import psutil
import pytest
from websockets.exceptions import ConnectionClosed

from pds.postgres.embedded import postmaster_pid
from tests.support.client import Client, User
from tests.support.firehose import subscribe
from tests.support.processes import ServeProcess, has_ended, kill_all
from tests.support.waiting import wait_until

ACCOUNT = {"handle": "first.test", "email": "first@example.com", "password": "a first password"}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    process = ServeProcess(tmp_path_factory.mktemp("first-run"), {"PDS_WORKERS": "2"})
    del process.settings["PDS_DATA_DIRECTORY"]
    with process:
        client = Client(process.url)
        process.session = client.call("com.atproto.server.createAccount", **ACCOUNT)
        process.secrets = (process.folder / "data/secrets.env").read_text()
        yield process


@pytest.fixture
def running(installed):
    if installed.process.poll() is not None:
        installed.launch().wait_until_ready()
    return installed


@pytest.fixture
def owner(running):
    return User(Client(running.url), running.session)


def family_of(process):
    return psutil.Process(process.pid).children(recursive=True)


def test_it_prints_its_url_and_what_to_try_next_once(running):
    assert running.output.count(f"Serving http://localhost:{running.port} ") == 1
    assert "Next:" in running.output


def test_sign_up_is_open_under_dot_test(running, owner):
    described = owner.query("com.atproto.server.describeServer")
    assert described["availableUserDomains"] == [".test"]
    assert not described["inviteCodeRequired"]
    repo = owner.query("com.atproto.repo.describeRepo", repo=owner.did)
    assert repo["didDoc"]["service"][0]["serviceEndpoint"] == running.url


def test_it_uses_loopback_only(running):
    processes = [psutil.Process(running.pid), *family_of(running)]
    sockets = [each for process in processes for each in process.net_connections("inet")]
    assert sockets
    assert {each.laddr.ip for each in sockets} <= {"127.0.0.1", "::1"}


def test_its_secrets_are_private_and_not_printed(running):
    data = running.folder / "data"
    assert stat.S_IMODE(data.stat().st_mode) == 0o700
    assert stat.S_IMODE((data / "secrets.env").stat().st_mode) == 0o600
    secrets = dict(line.split("=") for line in running.secrets.splitlines())
    assert secrets.keys() >= {"PDS_MASTER_SECRET", "PDS_ADMIN_PASSWORD"}
    assert not any(value in running.output for value in secrets.values())


def test_another_command_attaches_and_leaves_it_running(running, owner):
    postmaster = postmaster_pid(running.folder / "data")
    assert running.command("verify").returncode == 0
    assert postmaster_pid(running.folder / "data") == postmaster
    owner.create()


def test_connections_are_dealt_evenly(running):
    clients = [Client(f"http://127.0.0.1:{running.port}") for _ in range(6)]
    before = [held_ports(worker) for worker in running.workers()]
    for client in clients:
        client.query("_health")
    after = [held_ports(worker) for worker in running.workers()]
    assert [len(now - then) for now, then in zip(after, before, strict=True)] == [3, 3]


def held_ports(worker):
    return {each.raddr.port for each in worker.net_connections("tcp") if each.raddr}


def test_a_dead_worker_is_replaced_while_the_other_serves(running, owner):
    victim, survivor = running.workers()
    victim.kill()
    wait_until(lambda: f"worker {victim.pid} was killed by signal 9" in running.output)
    owner.create()
    [replacement] = wait_until(lambda: set(running.workers()) - {survivor})

    def replacement_serves():
        client = Client(running.url)
        client.query("_health")
        return held_ports(replacement)

    wait_until(replacement_serves)


def test_postgres_is_restarted_while_serving(running, owner):
    killed = postmaster_pid(running.folder / "data")
    os.kill(killed, signal.SIGKILL)
    wait_until(lambda: postmaster_pid(running.folder / "data") not in (None, killed))
    wait_until(running.is_healthy)
    owner.create()


def test_after_everything_is_killed_it_starts_again_with_its_data_and_secrets(running, owner):
    written = owner.create({"text": "before the crash"})
    kill_all([psutil.Process(running.pid), *family_of(running)])
    running.process.wait()
    owner.disconnect()
    running.launch().wait_until_ready()
    listed = owner.query(
        "com.atproto.repo.listRecords", repo=owner.did, collection="com.example.note"
    )
    assert listed["records"][0]["cid"] == written["cid"]
    owner.create()
    assert (running.folder / "data/secrets.env").read_text() == running.secrets


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT], ids=["SIGTERM", "Ctrl-C"])
def test_a_signal_drains_requests_closes_websockets_and_stops_postgres(running, owner, number):
    body = b'{"repo":"%b","collection":"com.example.note","record":{}}' % owner.did.encode()
    head = (
        "POST /xrpc/com.atproto.repo.createRecord HTTP/1.1\r\nhost: localhost\r\n"
        f"authorization: {owner.headers['authorization']}\r\ncontent-type: application/json\r\n"
        f"expect: 100-continue\r\ncontent-length: {len(body)}\r\n\r\n"
    )
    postmaster = psutil.Process(postmaster_pid(running.folder / "data"))
    family = [*family_of(running), postmaster]
    with (
        subscribe(running) as subscriber,
        socket.create_connection(("127.0.0.1", running.port), timeout=60) as slow,
    ):
        slow.sendall(head.encode())
        assert slow.recv(1000).startswith(b"HTTP/1.1 100")
        os.killpg(running.pid, number)
        with pytest.raises(ConnectionClosed) as closed:
            subscriber.next()
        assert closed.value.rcvd.code == 1001
        slow.sendall(body)
        assert slow.recv(1000).startswith(b"HTTP/1.1 200")
    assert running.process.wait(60) == 0
    wait_until(lambda: all(map(has_ended, family)))
    assert "Traceback" not in running.output


def test_killing_the_supervisor_leaves_no_process_behind(running):
    family = family_of(running)
    running.process.kill()
    running.process.wait()
    wait_until(lambda: all(map(has_ended, family)))
    assert postmaster_pid(running.folder / "data") is None
