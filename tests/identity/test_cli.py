import json

import pytest
from click.testing import CliRunner

from pds.cli import main
from pds.protocol.keys import PrivateKey
from tests.identity.owner import Owner, change_elsewhere
from tests.support.mirror import Mirror
from tests.support.vectors import vector_path


def test_audit_shows_each_change_and_what_a_recovery_undid(server):
    owner = Owner()
    theft = owner.rename(owner.genesis, "thief\x1b[2J.example.com")
    recovery = owner.rename(owner.genesis, "back.example.com", owner.recovery_key)
    for operation in owner.genesis, theft, recovery:
        server.http.post(f"/{owner.did}", json=operation.to_json()).raise_for_status()

    result = server.cli("plc", "audit", owner.did)
    lines = [line.strip() for line in result.stdout.splitlines()]
    assert result.exit_code == 0
    assert lines[-7].endswith(f"update, NULLIFIED  {theft.cid}")
    assert lines[-5] == r"aliases: at://thief\u001b[2J.example.com"
    assert lines[-4].endswith(f"recovery  {recovery.cid}")
    assert lines[-3].startswith("signed by rotation key 1 of 2")
    assert lines[-1] == f"The history of {owner.did} is valid."


def test_audit_takes_a_handle_as_people_paste_it(server, user):
    report = json.loads(server.cli("plc", "audit", f" @{user.handle.upper()}", "--json").stdout)
    assert (report["did"], report["valid"], len(report["log"])) == (user.did, True, 1)


def test_audit_judges_the_shared_logs_without_a_server(mock_http, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    directory = mock_http()
    paths = sorted(vector_path("plc").glob("*/*.json"))
    assert paths
    for path in paths:
        log = json.loads(path.read_text(encoding="utf-8"))
        directory.route("GET", f"/{log[0]['did']}/log/audit", json=log)
        arguments = ["plc", "audit", log[0]["did"], "--directory", directory.url]
        result = CliRunner().invoke(main, arguments, catch_exceptions=False)
        assert result.exit_code == (path.parent.name == "invalid"), path.name
        assert log[-1]["cid"] in result.stdout
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["audit", "did:plc:" + "a" * 24], "DID not found"),
        (["audit", "did:web:example.com"], "not a did:plc"),
        (["audit", "nobody.test"], "Unable to resolve"),
        (["audit", "did:plc:" + "a" * 24, "--directory", "nowhere"], "--directory must be"),
        (["rotate-key", "nobody.test"], "no account"),
    ],
)
def test_a_mistake_gets_one_line(server, arguments, complaint):
    result = server.cli("plc", *arguments)
    assert result.exit_code == 1
    assert complaint in result.stderr
    assert result.stderr.count("\n") == 1


def test_a_repo_verifies_under_its_rotated_key(server, user, peer):
    user.create()
    mirror = Mirror(server)
    mirror.catch_up()
    before = server.http.get(f"/{user.did}/data").json()["verificationMethods"]
    assert server.cli("plc", "rotate-key", user.handle).exit_code == 0

    verified = peer.evaluate(
        """
        import { IdResolver } from '@atproto/identity'
        import { verifyRepoCar } from '@atproto/repo'
        const resolver = new IdResolver({ plcUrl: input.url, fetch, timeout: 30_000 })
        const key = await resolver.did.resolveAtprotoKey(input.did)
        const reply = await fetch(`${input.url}/xrpc/com.atproto.sync.getRepo?did=${input.did}`)
        const repo = await verifyRepoCar(new Uint8Array(await reply.arrayBuffer()), input.did, key)
        done({ key, records: repo.creates.length })
        """,
        url=server.url,
        did=user.did,
    )
    assert verified["key"] != before["atproto"]
    assert verified["records"] == 1
    user.create()
    mirror.catch_up()
    assert len(mirror.repos[user.did].records) == 2


def test_dids_follow_the_server_to_a_new_address_unless_they_have_left(start_server):
    server, key = start_server(), PrivateKey.generate()
    stayed, left = server.sign_up(), server.sign_up(recoveryKey=key.public_key.did_key)
    other = Owner().genesis.data.to_json()
    moved = {name: other[name] for name in ("services", "verificationMethods")}
    departure = change_elsewhere(server.http, left.did, key, **moved)

    result = server.cli("plc", "update-endpoint", "--all", PDS_PORT="4321")
    assert result.exit_code == 1
    assert f"{stayed.did} names http://localhost:4321" in result.stdout
    assert f"{left.did} is unchanged" in result.stdout
    assert "http://localhost:4321" in server.http.get(f"/{stayed.did}").text

    assert server.cli("plc", "update-endpoint", stayed.handle).exit_code == 0
    assert server.http.get(f"/{stayed.did}").json() == stayed.session["didDoc"]
    assert "another server" in server.cli("plc", "rotate-key", left.did).stderr
    assert server.http.get(f"/{left.did}/log/last").json() == departure.to_json()
