import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from pds.protocol import plc
from tests.identity.owner import Owner
from tests.support.vectors import vector_path

READS = ["", "/data", "/log", "/log/last", "/log/audit"]


def send(server, did, operation):
    return server.http.post(f"/{did}", json=operation.to_json())


def registered(server, **options):
    owner = Owner(**options)
    assert send(server, owner.did, owner.genesis).status_code == 200
    return owner


def export(server, **params):
    return [json.loads(line) for line in server.http.get("/export", params=params).iter_lines()]


def test_an_account_made_here_is_in_the_directory(server, user):
    response = server.http.get(f"/{user.did}")
    assert response.headers["content-type"] == "application/did+ld+json"
    assert response.headers["access-control-allow-origin"] == "*"
    assert response.json() == user.session["didDoc"]
    assert response.json()["verificationMethod"][0]["id"] == f"{user.did}#atproto"
    log = plc.parse_audit_log(server.http.get(f"/{user.did}/log/audit").json())
    assert plc.verify_audit_log(user.did, log).data.handle == user.handle


def test_a_recovery_nullifies_a_thiefs_operations_and_their_tombstone(server):
    owner = registered(server, curve="p256")
    theft = owner.rename(owner.genesis, "thief.example.com")
    for operation in theft, plc.sign_tombstone(prev=theft.cid, signer=owner.key):
        assert send(server, owner.did, operation).status_code == 200
    statuses = [server.http.get(f"/{owner.did}{path}").status_code for path in READS]
    assert statuses == [404, 404, 200, 200, 200]

    recovery = owner.rename(owner.genesis, "back.example.com", owner.recovery_key)
    assert send(server, owner.did, recovery).status_code == 200
    document, data, log, last, audit = (server.http.get(f"/{owner.did}{p}").json() for p in READS)
    assert document["alsoKnownAs"] == ["at://back.example.com"]
    assert data == {"did": owner.did, **recovery.data.to_json()}
    assert log == [owner.genesis.to_json(), last] == [owner.genesis.to_json(), recovery.to_json()]
    assert [entry["nullified"] for entry in audit] == [False, True, True, False]


def test_the_recovery_window_closes_after_72_hours(start_server):
    server = start_server()
    early, late = registered(server), registered(server)
    server.clock.advance(days=30)
    for owner in early, late:
        send(server, owner.did, owner.rename(owner.genesis, "thief.example.com"))

    def recover(owner):
        return send(server, owner.did, owner.rename(owner.genesis, "a.test", owner.recovery_key))

    server.clock.advance(hours=71)
    assert recover(early).status_code == 200
    server.clock.advance(hours=2)
    assert "72 hours" in recover(late).json()["message"]


def test_the_shared_logs_get_the_same_verdicts_over_http(server):
    paths = sorted(vector_path("plc").glob("*/*.json"))
    assert paths
    for path in paths:
        if "too_slow" not in path.name:  # Its fault lies in its times, which a directory assigns.
            log = json.loads(path.read_text(encoding="utf-8"))
            sent = [server.http.post(f"/{e['did']}", json=e["operation"]) for e in log]
            verdict = 200 if path.parent.name == "valid" else 400
            assert [r.status_code for r in sent] == [200] * (len(log) - 1) + [verdict], path.name


def test_of_racing_updates_only_one_is_accepted(server):
    owner = registered(server)
    rivals = [owner.rename(owner.genesis, f"rival{number}.test") for number in range(6)]
    with ThreadPoolExecutor(6) as threads:
        statuses = threads.map(lambda rival: send(server, owner.did, rival).status_code, rivals)
        assert sorted(statuses) == [200] + [400] * 5


def test_a_refusal_is_a_400_with_only_a_message_and_appends_nothing(server):
    owner, stranger = registered(server), Owner()
    oversize = owner.rename(owner.genesis, "a" * 4000)
    head = server.run(server.app.log.head)
    responses = [
        send(server, owner.did, owner.genesis),
        send(server, owner.did, stranger.genesis),
        send(server, owner.did, owner.rename(owner.genesis, "a.test", stranger.key)),
        send(server, owner.did, oversize),
        send(server, stranger.did, stranger.rename(stranger.genesis, "a.test")),
        send(server, "did:plc:" + "a" * 24, stranger.genesis),
        send(server, "did:web:example.com", stranger.genesis),
        send(server, "did:plc:%00", stranger.genesis),
        *(
            server.http.post(f"/{owner.did}", content=body)
            for body in [b"", b"{", b"[]", b"\xff", b'"\\ud800"', b"[" * 50_000, b" " * 200_000]
        ),
        *(
            server.http.get(f"/export?{query}")
            for query in ["count=0", "count=x", "after=soon", "after=0001-01-01T00:00:00%2B10:00"]
        ),
    ]
    assert {(r.status_code, *r.json()) for r in responses} == {(400, "message")}
    assert server.run(server.app.log.head) == head


@pytest.mark.parametrize("did", ["did:plc:" + "a" * 24, "did:plc:%00", "did:web:example.com"])
def test_an_unknown_did_is_a_404_with_only_a_message(server, did):
    for path in READS:
        response = server.http.get(f"/{did}{path}")
        assert (response.status_code, *response.json()) == (404, "message")


def test_paging_through_the_export_misses_nothing_even_when_the_clock_steps_back(start_server):
    server = start_server()
    dids = []
    for _ in range(5):
        dids.append(registered(server).did)
        server.clock.advance(seconds=-30)

    seen, after = [], ""
    while page := export(server, count=2, after=after):
        assert len(page) <= 2
        seen, after = seen + page, page[-1]["createdAt"]
    assert [entry["did"] for entry in seen] == dids
    server.replay()
    assert export(server) == seen


def test_the_rate_limit_spares_a_recovery(start_server):
    server = start_server(PDS_RATE_LIMITS_ENABLED="true")
    owner = registered(server)
    last = owner.genesis
    for number in range(9):
        last = owner.rename(last, f"name{number}.test")
        assert send(server, owner.did, last).status_code == 200
    assert "max 10" in send(server, owner.did, owner.rename(last, "a.test")).json()["message"]
    recovery = owner.rename(owner.genesis, "a.test", owner.recovery_key)
    assert send(server, owner.did, recovery).status_code == 200


def test_verify_names_a_history_that_breaks_the_rules(start_server):
    server = start_server()
    owner = registered(server)
    server.sql("UPDATE plc_operations SET nullified = true")
    assert any(f"PLC log of {owner.did}" in fault for fault in server.verify())
