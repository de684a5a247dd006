import pytest

from tests.support.agents import Agent, enrol
from tests.support.client import refusal, succeeded
from tests.support.jose import rsa_key

CREATE = "com.atproto.repo.createRecord"
AUTH_FAILED = 401, "AuthFailed"


@pytest.fixture
def agent(server):
    return enrol(server)


def write(agent, proof=None):
    body = {"repo": agent.did, "collection": "com.example.note", "record": {}}
    headers = {} if proof is None else {"dpop": proof}
    return agent.request("POST", CREATE, json=body, headers=headers)


def proof(agent, **changes):
    return agent.proof("POST", f"/xrpc/{CREATE}", agent.access_token, **changes)


def test_an_agent_uploads_and_writes_in_any_collection(server, agent):
    upload = agent.request(
        "POST", "com.atproto.repo.uploadBlob", content=b"hi", headers={"content-type": "text/plain"}
    )
    create = {"$type": "com.atproto.repo.applyWrites#create", "collection": "org.v-it.cap"}
    writes = [create | {"value": {"file": succeeded(upload)["blob"]}}]
    [result] = agent.call("com.atproto.repo.applyWrites", repo=agent.did, writes=writes)["results"]
    assert result["validationStatus"] == "unknown"
    assert server.events(agent.did)[-1].actor.kind == "agent"


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"header": {"typ": "JWT"}}, '"typ"'),
        ({"header": {"alg": "PS256"}}, '"alg"'),
        ({"htm": "GET"}, '"htm"'),
        ({"htu": "https://elsewhere.example.com/xrpc/" + CREATE}, '"htu"'),
        ({"iat": 1_700_000_000}, '"iat"'),
        ({"ath": None}, '"ath"'),
        ({"ath": "wrong"}, '"ath"'),
        ({"jti": None}, "jti"),
    ],
)
def test_a_faulty_proof_is_refused_with_its_cause(agent, changes, cause):
    response = write(agent, proof(agent, **changes))
    assert refusal(response) == AUTH_FAILED
    assert cause in response.json()["message"]
    assert response.headers["www-authenticate"].startswith("DPoP ")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"header": {"alg": "RS512"}}, '"alg"'),
        ({"aud": "https://elsewhere.example.com"}, '"aud"'),
        ({"aud": None}, "aud"),
        ({"cnf": {"jkt": "another"}}, '"cnf.jkt"'),
        ({"cnf": None}, "cnf"),
        ({"tos_hash": None}, "tos_hash"),
        ({"exp": 1_700_000_000}, '"exp"'),
    ],
)
def test_a_faulty_token_is_refused_with_its_cause(agent, changes, cause):
    agent.access_token = agent.token(**changes)
    for response, expected in (
        (write(agent), AUTH_FAILED),
        (agent.sign_up(access_token=agent.access_token), (400, "InvalidToken")),
    ):
        assert refusal(response) == expected
        assert cause in response.json()["message"]


def test_a_token_of_another_type_is_refused(agent):
    agent.access_token = agent.token(header={"typ": "JWT"})
    assert refusal(write(agent)) == (401, "invalid_token")
    assert refusal(agent.sign_up(access_token=agent.access_token)) == (400, "InvalidToken")


def test_a_token_is_no_use_without_its_key(server, agent):
    assert refusal(write(agent, "")) == (401, "AuthRequired")
    assert refusal(server.with_token(agent.access_token).post(CREATE)) == (400, "InvalidToken")
    thief = enrol(server)
    for token in (agent.access_token, agent.token(key=thief.key)):
        thief.access_token = token
        assert refusal(write(thief)) == AUTH_FAILED
    agent.access_token = agent.token(key=rsa_key())
    assert refusal(write(agent)) == AUTH_FAILED


def test_a_key_that_never_enrolled_has_no_account(server, agent):
    stranger = Agent(server)
    stranger.did, stranger.access_token = agent.did, stranger.token()
    assert refusal(write(stranger)) == (401, "AccountNotFound")


def test_a_proof_is_good_once_across_restarts_and_replay(server, agent):
    used = proof(agent)
    succeeded(write(agent, used))
    assert refusal(write(agent, used)) == AUTH_FAILED
    server.restart()
    server.replay()
    assert refusal(write(agent, used)) == AUTH_FAILED
    succeeded(write(agent))


def test_an_agent_can_pause_and_delete_its_own_account(server, agent):
    agent.call("com.atproto.server.deactivateAccount")
    assert refusal(write(agent)) == (401, "AccountDeactivated")
    agent.call("com.atproto.server.activateAccount")
    succeeded(write(agent))
    deleted = agent.did
    agent.call("com.atproto.server.deleteAccount", did=deleted)
    assert refusal(write(agent)) == (401, "AccountNotFound")
    assert succeeded(agent.sign_up(handle=agent.handle))["did"] != deleted


def test_an_agent_can_touch_no_other_account(server, agent, user):
    for other in (user, enrol(server)):
        body = {"repo": other.did, "collection": "com.example.note", "record": {}}
        assert refusal(agent.post(CREATE, **body)) == (401, "AuthenticationRequired")
        assert agent.post("com.atproto.server.deleteAccount", did=other.did).status_code == 403
        assert server.query("com.atproto.sync.getRepoStatus", did=other.did)["active"]


def test_a_taken_down_agent_can_neither_write_nor_enrol_again(server, agent):
    subject = {"$type": "com.atproto.admin.defs#repoRef", "did": agent.did}
    server.admin.call(
        "com.atproto.admin.updateSubjectStatus", subject=subject, takedown={"applied": True}
    )
    assert refusal(write(agent)) == refusal(agent.sign_up()) == (401, "AccountTakedown")


def test_an_agents_account_takes_no_password(server, agent):
    for password in ("", "None"):
        response = server.post(
            "com.atproto.server.createSession", identifier=agent.handle, password=password
        )
        assert response.status_code in (400, 401)
