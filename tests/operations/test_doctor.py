import shutil
from dataclasses import replace
from datetime import timedelta
from types import SimpleNamespace

import pytest

from pds.clock import Clock
from pds.config.env import Env
from pds.mail.settings import MailSettings
from pds.net.http import HttpClient
from pds.operations.doctor import machine, reachability, services
from pds.operations.doctor.examination import CHECKS, examine, report
from pds.operations.doctor.findings import Deployment, Verdict, World
from tests.peer.node import free_port
from tests.support.mock_http import Response

HOST = "pds.example.com"
HOST_STATUS = "/xrpc/com.atproto.sync.getHostStatus"


class SkewedClock(Clock):
    def __init__(self, **skew):
        self._skew = timedelta(**skew)

    def now(self):
        return super().now() + self._skew


@pytest.fixture
def deployment(tmp_path):
    async def last_seq():
        return 100

    return Deployment(
        hostname=HOST,
        public_url=f"https://{HOST}",
        port=2583,
        service_did=f"did:web:{HOST}",
        handle_domains=(f".{HOST}",),
        directory_url="https://plc.example.com",
        relays=("https://relay.example.com",),
        mail=None,
        folders=(tmp_path,),
        last_seq=last_seq,
    )


@pytest.fixture
async def world(mock_internet):
    tls = mock_internet.ssl_context()
    async with HttpClient(
        allow_private=True, resolver=mock_internet.resolve, ssl_context=tls
    ) as http:
        yield World(http=http, resolve=mock_internet.resolve, tls=tls, clock=Clock())


def answering(world, records):
    """For the DNS check alone, which connects to nothing."""

    async def resolve(host, port):
        address = records.get(host) or records.get("*." + host.partition(".")[2])
        if address is None:
            raise OSError("no such name")
        return [(address, port)]

    return replace(world, resolve=resolve)


def assert_finds(findings, verdict, words):
    finding = findings[-1]
    assert finding.verdict is verdict
    assert words in f"{finding.summary} {finding.remedy}"


@pytest.mark.parametrize(
    ("records", "verdict", "words"),
    [
        ({}, Verdict.FAILURE, "Add an A record"),
        ({HOST: "127.0.0.1"}, Verdict.FAILURE, f"*.{HOST} CNAME {HOST}"),
        ({HOST: "127.0.0.1", f"*.{HOST}": "127.0.0.2"}, Verdict.WARNING, "resolve to 127.0.0.2"),
        ({HOST: "127.0.0.1", f"*.{HOST}": "127.0.0.1"}, Verdict.OK, "the same address"),
    ],
)
async def test_dns_needs_the_host_and_its_wildcard(deployment, world, records, verdict, words):
    assert_finds(
        await reachability.check_dns(deployment, answering(world, records)), verdict, words
    )


async def test_a_private_address_is_pointed_out(deployment, world):
    findings = await reachability.check_dns(deployment, answering(world, {HOST: "127.0.0.1"}))
    assert_finds(findings[:1], Verdict.WARNING, "Relays need a public address")


async def test_a_certificate_is_good_until_it_nears_its_end(deployment, world, mock_internet):
    mock_internet.host(HOST)
    assert_finds(await reachability.check_tls(deployment, world), Verdict.OK, "valid until")
    much_later = replace(world, clock=SkewedClock(days=1100 * 365))
    assert_finds(await reachability.check_tls(deployment, much_later), Verdict.WARNING, "Renew")


async def test_a_certificate_for_another_name_fails(deployment, world, mock_internet, mock_http):
    mock_internet.servers[HOST] = mock_http(tls_names=["other.example.com"])
    assert_finds(await reachability.check_tls(deployment, world), Verdict.FAILURE, "mismatch")


async def test_a_closed_port_asks_for_the_proxy(deployment, world, mock_internet):
    mock_internet.host(HOST).stop()
    assert_finds(await reachability.check_tls(deployment, world), Verdict.FAILURE, "reverse proxy")


@pytest.mark.parametrize(
    ("answer", "words"),
    [({"status": 502}, "status 502"), ({"json": {"did": "did:web:other"}}, "Another server")],
)
async def test_the_address_must_lead_to_this_server(
    deployment, world, mock_internet, answer, words
):
    mock_internet.host(HOST).route("GET", "/xrpc/*", **answer)
    assert_finds(await reachability.check_server(deployment, world), Verdict.FAILURE, words)


async def test_a_hosted_handle_must_verify(deployment, world, mock_internet):
    answer = {
        "did": deployment.service_did,
        "repos": [{"did": "did:plc:one", "active": True}],
        "handle": f"one.{HOST}",
    }
    mock_internet.host(HOST).route("GET", "/xrpc/*", json=answer)
    handle = mock_internet.host(f"one.{HOST}")
    assert_finds(await reachability.check_server(deployment, world), Verdict.FAILURE, "Host header")
    handle.route("GET", "/.well-known/atproto-did", body="did:plc:one")
    assert_finds(await reachability.check_server(deployment, world), Verdict.OK, "verifies")


async def test_a_proxy_that_drops_the_upgrade_fails(deployment, world, mock_internet):
    mock_internet.host(HOST).route("GET", "/xrpc/*", status=400)
    findings = await reachability.check_websocket(deployment, world)
    assert_finds(findings, Verdict.FAILURE, "answered with status 400")
    assert "Upgrade and Connection headers" in findings[0].remedy


async def test_the_directory_must_be_public_and_up(deployment, world, mock_internet):
    directory = mock_internet.host("plc.example.com")
    assert_finds(await services.check_directory(deployment, world), Verdict.FAILURE, "status 404")
    directory.route("GET", "/_health", json={"version": "1"})
    assert_finds(await services.check_directory(deployment, world), Verdict.OK, "is up")
    built_in = replace(deployment, directory_url=None)
    assert_finds(await services.check_directory(built_in, world), Verdict.FAILURE, "DID_PLC_URL")


async def test_mail_names_the_step_that_failed(deployment, world):
    assert_finds(
        await services.check_mail(deployment, world), Verdict.WARNING, "PDS_EMAIL_SMTP_URL"
    )
    env = {
        "PDS_EMAIL_SMTP_URL": f"smtp://127.0.0.1:{free_port()}",
        "PDS_EMAIL_FROM_ADDRESS": "pds@example.com",
    }
    unreachable = replace(deployment, mail=MailSettings.from_env(Env(env)).route)
    assert_finds(await services.check_mail(unreachable, world), Verdict.FAILURE, "Check the port")


@pytest.mark.parametrize(
    ("status", "answer", "verdict", "words"),
    [
        (200, {"hostname": HOST, "seq": 100, "status": "active"}, Verdict.OK, "follows"),
        (200, {"hostname": HOST, "seq": 101}, Verdict.FAILURE, "pds resync --above 101"),
        (200, {"hostname": HOST, "status": "banned"}, Verdict.FAILURE, "banned"),
        (200, {"hostname": HOST, "status": "offline"}, Verdict.WARNING, "offline"),
        (404, {"error": "HostNotFound"}, Verdict.WARNING, "not crawled"),
        (501, ["not a relay"], Verdict.WARNING, "does not report"),
    ],
)
async def test_a_relay_is_asked_about_us(
    deployment, world, mock_internet, status, answer, verdict, words
):
    relay = mock_internet.host("relay.example.com")
    relay.route("GET", HOST_STATUS, status=status, json=answer)
    assert_finds(await services.check_relays(deployment, world), verdict, words)
    assert relay.requests[0].query == {"hostname": [HOST]}


async def test_a_write_during_the_check_is_no_rollback(deployment, world, mock_internet):
    relay = mock_internet.host("relay.example.com")
    relay.route("GET", HOST_STATUS, json={"hostname": HOST, "seq": 101})

    async def last_seq():
        return 100 + len(relay.requests)

    busy = replace(deployment, last_seq=last_seq)
    assert_finds(await services.check_relays(busy, world), Verdict.OK, "follows")


@pytest.mark.parametrize(
    ("gib", "verdict"), [(50, Verdict.OK), (2, Verdict.WARNING), (0.1, Verdict.FAILURE)]
)
async def test_a_filling_disk_is_noticed(deployment, world, monkeypatch, gib, verdict):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=gib * 2**30))
    assert_finds(await machine.check_disk(deployment, world), verdict, f"{gib:.1f} GiB free")


@pytest.mark.parametrize(
    ("seconds", "verdict", "words"),
    [
        (0, Verdict.OK, "agrees"),
        (35, Verdict.WARNING, "ahead of"),
        (-600, Verdict.FAILURE, "behind"),
    ],
)
async def test_the_clock_is_compared(deployment, world, mock_internet, seconds, verdict, words):
    mock_internet.host("relay.example.com")  # The directory is down, so the relay is asked.
    skewed = replace(world, clock=SkewedClock(seconds=seconds))
    assert_finds(await machine.check_clock(deployment, skewed), verdict, words)


async def test_with_no_network_every_check_answers_and_says_how_to_mend(deployment, world):
    findings = await examine(deployment, world)
    assert list(findings) == list(CHECKS)
    for name in CHECKS.keys() - {"disk"}:
        assert findings[name][0].verdict is not Verdict.OK
        assert findings[name][0].remedy


async def test_another_servers_words_cannot_steer_the_terminal(deployment, world, mock_internet):
    answer = Response(json={"hostname": HOST, "status": "\x1b[2J\nok"})
    mock_internet.host("relay.example.com").route("GET", HOST_STATUS, lambda _: answer)
    lines = list(report({"relays": await services.check_relays(deployment, world)}))
    assert all(line.isprintable() for line in lines)


def test_the_command_passes_on_a_working_server_and_fails_on_a_stopped_one(start_server):
    running = start_server()
    result = running.cli("doctor")
    assert result.exit_code == 0, result.output
    assert "answers a ping" in result.output
    assert "the log is at position" in result.output

    running.stop()
    result = running.cli("doctor")
    assert result.exit_code == 1
    assert "-> Start `pds serve`." in result.output
