import itertools
from functools import partial

import pytest

from pds.ratelimits.wiring import rate_limiter
from tests.support.accounts import SERVER, log_in, race, try_login, try_refresh
from tests.support.client import refusal
from tests.support.mailbox import mail_to

DESCRIBE = SERVER + "describeServer"
SETTINGS = {
    "PDS_RATE_LIMITS_ENABLED": "true",
    "PDS_RATE_LIMIT_BYPASS_KEY": "open sesame",
    "PDS_RATE_LIMIT_BYPASS_IPS": "203.0.113.0/24",
}

_hosts = itertools.count(1)


@pytest.fixture(scope="module")
def server(start_module_server):
    return start_module_server(**SETTINGS)


def from_new_address(client):
    return client.with_headers({"x-forwarded-for": f"192.0.2.{next(_hosts)}"})


def standing(response):
    return response.headers["ratelimit-policy"], int(response.headers["ratelimit-remaining"])


def test_limits_are_off_on_localhost(start_server):
    assert "ratelimit-limit" not in start_server().get(DESCRIBE).headers


def test_every_answer_says_how_the_limit_stands(server):
    client = from_new_address(server)
    first = client.get(DESCRIBE)
    assert (standing(first), first.headers["ratelimit-limit"]) == (("3000;w=300", 2999), "3000")
    assert 0 < int(first.headers["ratelimit-reset"]) - server.clock.now().timestamp() <= 300
    assert standing(client.with_token("garbage").get(SERVER + "getSession")) == ("3000;w=300", 2998)
    assert standing(client.get("com.atproto.sync.getRepo")) == ("6000;w=300", 5999)
    server.clock.advance(minutes=5)
    assert standing(client.get(DESCRIBE)) == ("3000;w=300", 2999)


def test_an_account_is_counted_by_itself_wherever_it_calls_from(server):
    first, second = server.sign_up(), server.sign_up()
    callers = (first, from_new_address(first), second)
    assert [standing(c.get(SERVER + "getSession"))[1] for c in callers] == [2999, 2998, 2999]


def test_a_revoked_refresh_token_cannot_spend_its_accounts_allowance(server, user):
    server.with_token(user.session["refreshJwt"]).call(SERVER + "deleteSession")
    assert try_refresh(from_new_address(server), user.session).status_code == 400
    assert standing(log_in(server, user).get(SERVER + "getSession"))[1] == 2999


def test_logins_are_limited_by_identifier_and_address_on_all_nodes(server, user, start_server):
    node = start_server(database_url=server.database_url, clock=server.clock, **SETTINGS)
    here = from_new_address(server)
    there = node.with_headers(here.headers)
    spellings = (user.handle, user.handle.upper(), f" @{user.handle}")
    guesses = [partial(try_login, c, name, "a guess") for c in (here, there) for name in spellings]
    assert sorted(r.status_code for r in race(*guesses * 6)) == [401] * 30 + [429] * 6

    refused = try_login(there, user.handle, user.password)
    assert (refusal(refused), standing(refused)) == ((429, "RateLimitExceeded"), ("30;w=300", 0))
    assert 0 < int(refused.headers["retry-after"]) <= 300
    assert try_login(here, "someone-else.test", "a guess").status_code == 401
    assert try_login(from_new_address(server), user.handle, user.password).is_success
    server.clock.advance(seconds=int(refused.headers["retry-after"]))
    assert try_login(there, user.handle, user.password).is_success


def test_writes_cost_points_by_their_kind(server, user):
    where = {"repo": user.did, "collection": "com.example.note"}
    create = {"$type": "com.atproto.repo.applyWrites#create", **where, "value": {}}
    batch = partial(user.post, "com.atproto.repo.applyWrites", repo=user.did)
    assert batch(writes=[create] * 201).status_code == 400
    for _ in range(8):
        assert batch(writes=[create] * 200).is_success
    for method, left in [("createRecord", 197), ("putRecord", 195), ("deleteRecord", 194)]:
        response = user.post(f"com.atproto.repo.{method}", **where, rkey="one", record={})
        assert standing(response) == ("5000;w=3600", left)
    head = server.query("com.atproto.sync.getLatestCommit", did=user.did)
    assert refusal(batch(writes=[create] * 65)) == (429, "RateLimitExceeded")
    assert user.query("com.atproto.sync.getLatestCommit", did=user.did) == head


@pytest.mark.parametrize(
    ("method", "policy"),
    [
        ("server.createAccount", "100;w=300"),
        ("server.deleteAccount", "50;w=300"),
        ("server.resetPassword", "50;w=300"),
        ("server.requestPasswordReset", "15;w=3600"),
        ("server.requestEmailConfirmation", "5;w=3600"),
        ("server.requestEmailUpdate", "5;w=3600"),
        ("server.requestAccountDelete", "5;w=3600"),
        ("identity.updateHandle", "10;w=300"),
        ("repo.uploadBlob", "1000;w=86400"),
    ],
)
def test_a_method_has_the_references_limit(user, method, policy):
    response = from_new_address(user).post(f"com.atproto.{method}")
    assert standing(response) == (policy, int(policy.split(";")[0]) - 1)


def test_a_daily_limit_stands_behind_the_hourly_one(server, user):
    statuses = []
    for _ in range(4):
        again = log_in(server, user)
        statuses += [again.post(SERVER + "requestEmailUpdate").status_code for _ in range(5)]
        server.clock.advance(hours=1)
    assert statuses == [200] * 15 + [429] * 5


def test_many_addresses_cannot_flood_one_mailbox(server, user):
    def ask():
        return from_new_address(server).post(SERVER + "requestPasswordReset", email=user.email)

    assert all(response.is_success for response in race(*[ask] * 17))
    assert len(mail_to(server, user.email)) == 15


@pytest.mark.parametrize(
    ("headers", "exempt"),
    [
        ({"x-ratelimit-bypass": "open sesame"}, True),
        ({"x-ratelimit-bypass": "open barley"}, False),
        ({"x-forwarded-for": "203.0.113.9"}, True),
        ({"x-forwarded-for": "203.0.113.9, 198.51.100.1"}, False),
    ],
)
def test_the_operator_can_exempt_a_key_or_a_network(server, headers, exempt):
    assert ("ratelimit-limit" not in server.with_headers(headers).get(DESCRIBE).headers) == exempt


def test_an_untrusted_peer_cannot_choose_its_address(start_server):
    server = start_server(**SETTINGS, PDS_TRUSTED_PROXIES="none")
    assert [standing(from_new_address(server).get(DESCRIBE))[1] for _ in range(2)] == [2999, 2998]


def test_counters_are_swept_when_their_windows_close(server):
    server.clock.advance(days=1)
    server.get(DESCRIBE)
    server.run(rate_limiter(server.app).sweep)
    assert server.sql("SELECT count(*) FROM rate_counters") == [(1,)]
