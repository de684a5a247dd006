import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from cryptography.hazmat.primitives import serialization

from schema.events.agents import AgentConsented, AgentEnrolled
from tests.support.agents import Agent, enrol
from tests.support.client import refusal, succeeded
from tests.support.jose import SigningKey, rsa_key, sha256

SIGN_UP = "/api/signup"
PUBLIC_SERVER = {"PDS_HOSTNAME": "pds.example.com", "PDS_LOCAL_PLC": "true"}


def pem(key):
    return key.private.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    ).decode()


def consents(server, agent):
    events = server.events(agent.did)
    return [
        (e.terms_hash, bool(e.terms_signature)) for e in events if isinstance(e, AgentConsented)
    ]


def test_a_node_agent_enrols_writes_and_is_verified_on_the_firehose(server, peer):
    script = Path(__file__).with_name("node_agent.mjs")
    seen = peer.run(script, input={"origin": server.url, "privateKeyPem": pem(rsa_key())})
    assert seen["enrolled"] == {
        "did": seen["resolved"],
        "handle": "my-agent.test",
        "access_token": seen["offered"],
        "token_type": "DPoP",
    }
    assert (seen["fetched"], seen["listed"]) == ("Hello", ["Updated"])
    assert seen["verified"] == [["create", "Hello"], ["update", "Updated"], ["delete", None]]


def test_the_example_agent_publishes_and_keeps_its_account(server, tmp_path):
    (key_file := tmp_path / "key.pem").write_text(pem(rsa_key()))
    script = Path(__file__).parents[2] / "scripts" / "agent.py"
    for text in ("one", "two"):
        command = [sys.executable, script, server.url, "example", text, "--key", key_file]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        assert printed.startswith("example.test at://did:plc:")
    posts = server.query(
        "com.atproto.repo.listRecords", repo="example.test", collection="app.bsky.feed.post"
    )
    assert [post["value"]["text"] for post in posts["records"]] == ["two", "one"]


def test_the_welcome_page_says_how_to_enrol_here(server):
    page = server.http.get("/.well-known/welcome.md")
    assert page.headers["content-type"] == "text/markdown; charset=utf-8"
    assert page.text.startswith("# localhost")
    for fact in ("RS256", "4096", f"GET {server.url}/tos", f"POST {server.url}{SIGN_UP}"):
        assert fact in page.text
    assert "`my-agent.test`" in page.text


def test_enrolment_and_consent_are_events(server):
    agent = enrol(server)
    [enrolled] = [event for event in server.events(agent.did) if isinstance(event, AgentEnrolled)]
    assert (enrolled.thumbprint, enrolled.public_key) == (agent.key.thumbprint, agent.key.jwk)
    assert consents(server, agent) == [(sha256(agent.terms()), True)]


@pytest.mark.parametrize(
    ("typed", "handle"), [(" Tidy-Me ", "tidy-me.test"), ("@whole.test", "whole.test")]
)
def test_a_name_is_read_as_it_was_meant(server, typed, handle):
    assert enrol(server, handle=typed).handle == handle


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"handle": None}, (400, "InvalidRequest")),
        ({"handle": 7}, (400, "InvalidRequest")),
        ({"handle": "no spaces"}, (400, "InvalidHandle")),
        ({"handle": "ab"}, (400, "InvalidHandle")),
        ({"handle": "agent.example.org"}, (400, "InvalidHandle")),
        ({"handle": "admin"}, (400, "HandleReserved")),
        ({"tos_signature": None}, (400, "InvalidRequest")),
        ({"tos_signature": "%%%"}, (400, "InvalidSignature")),
        ({"access_token": "nonsense"}, (400, "InvalidToken")),
        ({"headers": {"dpop": ""}}, (401, "AuthRequired")),
    ],
)
def test_a_faulty_sign_up_is_refused(server, changes, expected):
    assert refusal(Agent(server).sign_up(**changes)) == expected


def test_the_signature_must_be_this_keys_and_over_these_terms(server):
    agent = Agent(server)
    for signature in (agent.key.sign(agent.terms() + b"\n"), rsa_key().sign(agent.terms())):
        assert refusal(agent.sign_up(tos_signature=signature)) == (400, "InvalidSignature")


@pytest.mark.parametrize(
    ("make_key", "cause"), [(lambda: rsa_key(2048), "4096"), (SigningKey, "RS256")]
)
def test_only_rsa_4096_may_enrol(server, make_key, cause):
    response = Agent(server, make_key()).sign_up()
    assert refusal(response) == (401, "AuthFailed")
    assert cause in response.json()["message"]


def test_a_sign_up_proof_names_no_token_and_is_good_once(server):
    agent = Agent(server)
    with_token = {"dpop": agent.proof("POST", SIGN_UP, agent.token())}
    assert refusal(agent.sign_up(headers=with_token)) == (401, "AuthFailed")
    proof = {"dpop": agent.proof("POST", SIGN_UP)}
    succeeded(agent.sign_up(headers=proof))
    assert refusal(agent.sign_up(headers=proof)) == (401, "AuthFailed")


def test_a_taken_name_is_refused(server, user):
    name = user.handle.removesuffix(".test")
    assert refusal(Agent(server).sign_up(handle=name)) == (409, "HandleTaken")


@pytest.mark.parametrize("names", [["racer"] * 4, ["racer1", "racer2", "racer3", "racer4"]])
def test_racing_sign_ups_with_one_key_make_one_account(server, names):
    agent = Agent(server)
    with ThreadPoolExecutor(4) as threads:
        replies = list(threads.map(lambda name: agent.sign_up(handle=name), names))
    assert len({succeeded(reply)["did"] for reply in replies}) == 1


def test_changed_terms_need_consent_again_and_make_no_second_account(start_server, tmp_path):
    server = start_server()
    signs, mints = enrol(server), enrol(server)
    did, old_token, old_hash = signs.did, signs.access_token, sha256(signs.terms())
    (terms := tmp_path / "terms.txt").write_text("Be kind.\n")
    server.restart(PDS_AGENT_TERMS_FILE=str(terms))

    assert signs.terms() == b"Be kind.\n"
    assert refusal(signs.get("com.atproto.server.getSession")) == (401, "tos_changed")
    assert refusal(signs.sign_up(access_token=old_token)) == (401, "tos_changed")
    for _ in range(2):
        assert succeeded(signs.sign_up(handle=None))["did"] == did
    signs.create()
    assert consents(server, signs) == [(old_hash, True), (sha256("Be kind.\n"), True)]

    mints.access_token = mints.token()
    mints.create()
    mints.create()
    assert consents(server, mints) == [(old_hash, True), (sha256("Be kind.\n"), False)]
    assert len(server.query("com.atproto.sync.listRepos")["repos"]) == 2
    assert server.verify() == []


def test_a_public_server_admits_agents_when_told_to_and_by_invite(start_server):
    server = start_server(**PUBLIC_SERVER)
    assert server.http.get("/.well-known/welcome.md").status_code == 404
    assert refusal(Agent(server).sign_up()) == (403, "EnrollmentClosed")

    server.restart(PDS_AGENT_ENROLLMENT="true")
    assert "invite: required" in server.http.get("/.well-known/welcome.md").text
    assert refusal(Agent(server).sign_up()) == (403, "InviteRequired")
    code = server.admin.call("com.atproto.server.createInviteCode", useCount=2)["code"]
    agent = enrol(server, handle="invited", ref=f"https://pds.example.com/?from=mail#{code}")
    assert agent.handle == "invited.pds.example.com"
    enrol(server, invite_code=code)
    assert refusal(Agent(server).sign_up(invite_code=code)) == (403, "InviteInvalid")

    # The request arrives for localhost, as from a proxy; only the public address is good.
    direct = {"dpop": agent.proof("POST", SIGN_UP, htu=server.url + SIGN_UP)}
    assert refusal(agent.sign_up(headers=direct)) == (401, "AuthFailed")

    server.restart(PDS_AGENT_ENROLLMENT="false")
    assert succeeded(agent.sign_up())["handle"] == "invited.pds.example.com"
    agent.create()


def test_sign_ups_are_rate_limited(start_server):
    server = start_server(PDS_RATE_LIMITS_ENABLED="true")
    for _ in range(100):
        assert server.http.post(SIGN_UP, json={}).status_code != 429
    response = Agent(server).sign_up()
    assert refusal(response) == (429, "RateLimitExceeded")
    assert int(response.headers["retry-after"]) > 0
