from functools import partial

import jwt
import pytest

from pds.accounts.passwords import PasswordHasher
from pds.accounts.wiring import password_changes, password_hasher
from pds.sessions.wiring import sessions
from tests.support.accounts import SERVER, log_in, race, set_status, try_login, try_refresh
from tests.support.client import refusal, succeeded
from tests.support.mailbox import emailed_code

REVOKED = (400, "ExpiredToken")
SECRET = "a secret that signs the session tokens of this test"


@pytest.fixture(scope="module")
def graceful(start_module_server):
    return start_module_server(PDS_REFRESH_GRACE_SECONDS="7200", PDS_JWT_SECRET=SECRET)


def claims(token):
    return jwt.decode(token, options={"verify_signature": False})


def try_logout(server, session):
    return server.with_token(session["refreshJwt"]).post(SERVER + "deleteSession")


def test_the_two_tokens_differ_in_type_scope_and_lifetime(server, user):
    for name, kind, scope, hours in [
        ("accessJwt", "at+jwt", "com.atproto.access", 2),
        ("refreshJwt", "refresh+jwt", "com.atproto.refresh", 60 * 24),
    ]:
        token = user.session[name]
        said = claims(token)
        assert jwt.get_unverified_header(token) == {"alg": "HS256", "typ": kind}
        assert (said["scope"], said["sub"]) == (scope, user.did)
        assert said["iss"] == said["aud"] == "did:web:localhost"
        assert said["exp"] - said["iat"] == hours * 3600
        assert said["jti"]


def test_login_takes_a_handle_did_or_email_however_it_is_typed(server, user):
    for name in (user.handle, user.did, user.email, f"@{user.handle}", f"at://{user.handle}"):
        for typed in (name, name.upper(), f" {name.title()}\n", f"\u202a{name}\u202c"):
            assert succeeded(try_login(server, typed, user.password))["did"] == user.did


class CountingHasher(PasswordHasher):
    checks = 0

    async def match(self, password, stored):
        self.checks += 1
        return await super().match(password, stored)


@pytest.mark.parametrize("guess", ["not the password", "abcd-efgh-ijkm-npqr"])
def test_an_unknown_account_and_a_wrong_password_look_and_cost_the_same(start_server, guess):
    hasher = CountingHasher(cost=16)
    server = start_server(parts={password_hasher: hasher})
    user = server.sign_up()
    for name in ("one", "two", "three"):
        user.call(SERVER + "createAppPassword", name=name)
    outcomes = set()
    for identifier in (user.handle, "nobody.test", "nobody@example.com", "did:plc:none", "", "\t?"):
        hasher.checks = 0
        response = try_login(server, identifier, guess)
        outcomes.add((response.status_code, response.text, hasher.checks))
    [(status, text, checks)] = outcomes
    assert (status, "AuthenticationRequired" in text, checks > 0) == (401, True, True)


def test_a_refresh_token_works_once(server, user):
    second = succeeded(try_refresh(server, user.session))
    assert refusal(try_refresh(server, user.session)) == REVOKED
    assert server.with_token(second["accessJwt"]).query(SERVER + "getSession")["did"] == user.did
    succeeded(try_refresh(server, second))


def test_of_racing_refreshes_one_wins(server, user):
    responses = race(*[partial(try_refresh, server, user.session)] * 6)
    assert sorted(response.status_code for response in responses) == [200] + [400] * 5
    succeeded(try_refresh(server, next(r for r in responses if r.is_success).json()))


def test_reusing_a_token_after_a_minute_ends_that_session_alone(server, user):
    other = log_in(server, user)
    second = succeeded(try_refresh(server, user.session))
    third = succeeded(try_refresh(server, second))
    server.clock.advance(seconds=61)
    assert refusal(try_refresh(server, user.session)) == REVOKED
    assert refusal(try_refresh(server, third)) == REVOKED
    assert refusal(server.with_token(third["accessJwt"]).get(SERVER + "getSession")) == REVOKED
    succeeded(try_refresh(server, other.session))


def test_within_the_grace_a_rotated_token_yields_the_same_successor(graceful):
    user = graceful.sign_up()
    answers = [succeeded(r) for r in race(*[partial(try_refresh, graceful, user.session)] * 4)]
    graceful.clock.advance(minutes=119)
    answers.append(succeeded(try_refresh(graceful, user.session)))
    assert len({claims(answer["refreshJwt"])["jti"] for answer in answers}) == 1
    latest = succeeded(try_refresh(graceful, answers[-1]))
    graceful.clock.advance(minutes=2)
    assert refusal(try_refresh(graceful, user.session)) == REVOKED
    assert refusal(try_refresh(graceful, latest)) == REVOKED


def test_logging_out_within_the_grace_ends_the_whole_session(graceful):
    user = graceful.sign_up()
    second = succeeded(try_refresh(graceful, user.session))
    succeeded(try_logout(graceful, user.session))
    assert refusal(try_refresh(graceful, user.session)) == REVOKED
    assert refusal(try_refresh(graceful, second)) == REVOKED


def test_logging_out_can_be_repeated_but_not_with_a_token_rotated_away(server, user):
    second = succeeded(try_refresh(server, user.session))
    assert refusal(try_logout(server, user.session)) == REVOKED
    succeeded(try_logout(server, second))
    succeeded(try_logout(server, second))
    assert refusal(try_refresh(server, second)) == REVOKED


def test_tokens_expire_and_expired_sessions_are_forgotten(server, user):
    server.clock.advance(hours=2, seconds=1)
    assert refusal(user.get(SERVER + "getSession")) == (400, "ExpiredToken")
    second = succeeded(try_refresh(server, user.session))
    server.clock.advance(days=60, seconds=1)
    assert refusal(try_refresh(server, second)) == (400, "ExpiredToken")
    succeeded(try_logout(server, second))
    log_in(server, user)
    for table in ("sessions", "refresh_tokens"):
        assert server.sql(f"SELECT count(*) FROM {table} WHERE did = $1", user.did) == [(1,)]


def test_a_password_reset_ends_every_session_at_once(server, user):
    other = log_in(server, user)
    server.call(SERVER + "requestPasswordReset", email=user.email)
    code = emailed_code(server, user.email)
    server.call(SERVER + "resetPassword", token=code, password="a new password")
    for ended in (user, other):
        assert refusal(try_refresh(server, ended.session)) == REVOKED
        assert refusal(ended.get(SERVER + "getSession")) == REVOKED
    assert try_login(server, user.did, user.password).status_code == 401
    log_in(server, user, "a new password").query(SERVER + "getSession")


def test_a_login_that_races_a_password_change_loses(start_server):
    class ChangingMeanwhile(PasswordHasher):
        async def verify(self, password, stored):
            await password_changes(server.app).change(user.did, "a new password", None)
            return await super().verify(password, stored)

    server = start_server(parts={password_hasher: ChangingMeanwhile(cost=16)})
    user = server.sign_up()
    assert refusal(try_login(server, user.did, user.password)) == (401, "AuthenticationRequired")


def test_one_session_can_be_revoked_or_all(server, user):
    service = sessions(server.app)
    other = log_in(server, user)
    newest, _ = server.run(service.live, user.did)
    server.run(service.revoke, user.did, newest.id, None)
    assert refusal(other.get(SERVER + "getSession")) == REVOKED
    user.query(SERVER + "getSession")
    server.run(service.revoke_all, user.did, None)
    assert refusal(user.get(SERVER + "getSession")) == REVOKED
    assert server.run(service.live, user.did) == []


def test_a_token_of_the_reference_works_until_sessions_are_revoked(graceful):
    user = graceful.sign_up()
    now = int(graceful.clock.now().timestamp())
    said = {"scope": "com.atproto.access", "aud": "did:web:localhost", "sub": user.did}
    token = jwt.encode(said | {"iat": now, "exp": now + 600}, SECRET, headers={"typ": "at+jwt"})
    assert graceful.with_token(token).query(SERVER + "getSession")["did"] == user.did
    graceful.run(sessions(graceful.app).revoke_all, user.did, None)
    assert refusal(graceful.with_token(token).get(SERVER + "getSession")) == REVOKED


@pytest.mark.parametrize(
    ("changes", "key", "algorithm"),
    [
        ({}, "another server's secret, which is long enough", "HS256"),
        ({}, None, "none"),
        ({"aud": "did:web:elsewhere.test"}, SECRET, "HS256"),
        ({"scope": "com.atproto.everything"}, SECRET, "HS256"),
        ({"exp": "never"}, SECRET, "HS256"),
    ],
)
def test_a_token_that_we_did_not_issue_is_invalid(graceful, changes, key, algorithm):
    said = claims(graceful.sign_up().session["accessJwt"]) | changes
    token = jwt.encode(said, key, algorithm, headers={"typ": "at+jwt"})
    assert refusal(graceful.with_token(token).get(SERVER + "getSession")) == (400, "InvalidToken")


def test_takedown_and_deletion_stop_access_tokens_on_every_node(server, user, start_server):
    node = start_server(database_url=server.database_url, clock=server.clock)
    there = node.with_headers(user.headers)
    there.query(SERVER + "getSession")
    set_status(server, user.did, takedown=True)
    assert refusal(there.get(SERVER + "getSession")) == (401, "AccountTakedown")
    set_status(server, user.did, takedown=False)
    there.query(SERVER + "getSession")
    server.admin.call("com.atproto.admin.deleteAccount", did=user.did)
    assert refusal(there.get(SERVER + "getSession")) == (400, "InvalidToken")


def test_the_did_document_comes_with_a_session_only_if_the_operator_asks(server, start_server):
    assert "didDoc" not in server.sign_up().query(SERVER + "getSession")
    asked = start_server(PDS_ENABLE_DID_DOC_WITH_SESSION="true")
    user = asked.sign_up()
    assert log_in(asked, user).session["didDoc"]["id"] == user.did
