import time
from contextlib import closing
from functools import partial
from http.client import HTTPConnection

import pytest

from tests.support.accounts import (
    SERVER,
    confirm_email,
    log_in,
    log_in_with_app_password,
    race,
    try_login,
)
from tests.support.client import refusal, succeeded
from tests.support.mailbox import emailed_code, mail_to

CONFIRM, UPDATE, RESET = (SERVER + n for n in ("confirmEmail", "updateEmail", "resetPassword"))
INVALID = (400, "InvalidToken")


def email_state(user):
    session = user.query(SERVER + "getSession")
    return session["email"], session["emailConfirmed"], session["emailAuthFactor"]


def code_after(server, user, method, **body):
    user.call(SERVER + method, **body)
    return emailed_code(server, body.get("email", user.email))


def test_only_the_newest_code_confirms_and_only_once(server, user):
    older, newer = (code_after(server, user, "requestEmailConfirmation") for _ in range(2))
    assert refusal(user.post(CONFIRM, token=older)) == INVALID
    assert refusal(user.post(CONFIRM, token=newer, email="x@example.com")) == (400, "InvalidEmail")
    user.call(CONFIRM, token=newer, email=user.email.upper())
    assert email_state(user) == (user.email, True, False)
    assert refusal(user.post(CONFIRM, token=newer)) == INVALID
    user.call(SERVER + "requestEmailConfirmation")
    assert len(mail_to(server, user.email)) == 2


@pytest.mark.parametrize(
    "retype", [str.lower, " {}\n".format, lambda code: code.replace("-", "\u2011")]
)
def test_a_code_works_as_people_copy_it(server, user, retype):
    user.call(CONFIRM, token=retype(code_after(server, user, "requestEmailConfirmation")))
    assert email_state(user)[1]


def test_a_code_serves_one_purpose_and_one_account(server, user):
    other = server.sign_up()
    other.call(SERVER + "requestEmailConfirmation")
    code = code_after(server, user, "requestEmailConfirmation")
    assert refusal(other.post(CONFIRM, token=code)) == INVALID
    assert refusal(user.post(UPDATE, token=code, email="new@example.com")) == INVALID
    assert refusal(server.post(RESET, token=code, password="a new password")) == INVALID
    deletion = server.post(
        SERVER + "deleteAccount", did=user.did, password=user.password, token=code
    )
    assert refusal(deletion) == INVALID


@pytest.mark.parametrize(
    ("request_method", "use_method", "hours"),
    [
        ("requestEmailConfirmation", "confirmEmail", 24),
        ("requestEmailUpdate", "updateEmail", 24),
        ("requestPasswordReset", "resetPassword", 1),
        ("requestAccountDelete", "deleteAccount", 1),
    ],
)
def test_each_code_has_its_lifetime(server, user, request_method, use_method, hours):
    def use_after(minutes):
        log_in(server, user).call(SERVER + request_method, email=user.email)
        fields = {"token": emailed_code(server, user.email), "email": user.email}
        server.clock.advance(minutes=minutes)
        fields |= {"did": user.did, "password": user.password}
        return log_in(server, user).post(SERVER + use_method, **fields)

    assert refusal(use_after(hours * 60 + 1)) == (400, "ExpiredToken")
    succeeded(use_after(hours * 60 - 1))


def test_guesses_at_a_code_run_out_and_a_new_code_brings_more(server, user):
    code = code_after(server, user, "requestEmailConfirmation")
    guesses = race(*[partial(user.post, CONFIRM, token="AAAAA-AAAAA")] * 14)
    assert sorted(guess.status_code for guess in guesses) == [400] * 10 + [429] * 4
    assert refusal(user.post(CONFIRM, token=code)) == (429, "RateLimitExceeded")
    user.call(CONFIRM, token=code_after(server, user, "requestEmailConfirmation"))


def test_guesses_at_reset_codes_run_out_even_with_rate_limits_off(server):
    guesser = server.with_headers({"x-forwarded-for": "192.0.2.1"})
    guess = {"token": "AAAAA-AAAAA", "password": "a new password"}
    assert {refusal(guesser.post(RESET, **guess)) for _ in range(50)} == {INVALID}
    refused = guesser.post(RESET, **guess)
    assert (refused.status_code, "retry-after" in refused.headers) == (429, True)
    assert refusal(server.post(RESET, **guess)) == INVALID


def test_an_unconfirmed_address_changes_without_a_code(server, user):
    assert user.call(SERVER + "requestEmailUpdate") == {"tokenRequired": False}
    user.call(UPDATE, email="Second@Example.com")
    assert email_state(user) == ("second@example.com", False, False)
    succeeded(try_login(server, "second@example.com", user.password))
    assert try_login(server, user.email, user.password).status_code == 401


def test_an_unconfirmed_address_can_also_change_by_a_code_sent_to_the_new_one(server, user):
    code = code_after(server, user, "requestEmailUpdate", email="third@example.com")
    user.call(UPDATE, token=code)
    assert email_state(user) == ("third@example.com", False, False)


def test_a_confirmed_address_changes_only_with_a_code_sent_to_it(server, user):
    confirm_email(server, user)
    assert refusal(user.post(UPDATE, email="fourth@example.com")) == (400, "TokenRequired")
    asked = user.call(SERVER + "requestEmailUpdate", email="fourth@example.com")
    assert asked == {"tokenRequired": True}
    assert mail_to(server, "fourth@example.com") == []
    user.call(UPDATE, email="fourth@example.com", token=emailed_code(server, user.email))
    assert email_state(user) == ("fourth@example.com", False, False)


def test_confirming_an_address_voids_a_code_that_went_to_another(server, user):
    code = code_after(server, user, "requestEmailUpdate", email="elsewhere@example.com")
    confirm_email(server, user)
    assert refusal(user.post(UPDATE, token=code)) == INVALID
    assert email_state(user) == (user.email, True, False)


def test_a_refused_change_keeps_its_code(server, user):
    confirm_email(server, user)
    code = code_after(server, user, "requestEmailUpdate")
    for email in (server.sign_up().email.upper(), "no address", None):
        assert refusal(user.post(UPDATE, email=email, token=code)) == (400, "InvalidRequest")
    user.call(UPDATE, email="fifth@example.com", token=code)


def test_codes_sent_to_the_old_address_are_void(server, user):
    confirmation = code_after(server, user, "requestEmailConfirmation")
    reset = code_after(server, user, "requestPasswordReset", email=user.email)
    user.call(UPDATE, email="sixth@example.com")
    assert refusal(user.post(CONFIRM, token=confirmation)) == INVALID
    assert refusal(server.post(RESET, token=reset, password="a new password")) == INVALID


def test_asking_for_a_reset_tells_nobody_whether_the_account_exists(server, user):
    emails = (f" {user.email.upper()}", "nobody@example.com", user.handle, "")
    answers = [server.post(SERVER + "requestPasswordReset", email=email) for email in emails]
    assert {(answer.status_code, answer.content) for answer in answers} == {(200, b"")}
    assert len(mail_to(server, user.email)) == 1


def test_a_reset_code_survives_a_bad_password_and_works_for_one_racer(server, user):
    code = code_after(server, user, "requestPasswordReset", email=user.email)
    assert refusal(server.post(RESET, token=code, password="short")) == (400, "InvalidPassword")
    passwords = [f"new password {number}" for number in range(4)]
    resets = race(*(partial(server.post, RESET, token=code, password=p) for p in passwords))
    logins = [try_login(server, user.did, password) for password in passwords]
    assert [r.is_success for r in resets] == [login.is_success for login in logins]
    assert sum(r.is_success for r in resets) == 1


def test_the_second_factor_needs_a_confirmed_address(user):
    refused = user.post(UPDATE, email=user.email, emailAuthFactor=True)
    assert refusal(refused) == (400, "InvalidRequest")


def test_with_the_second_factor_the_main_password_is_not_enough(server, user):
    confirm_email(server, user)
    user.call(UPDATE, email=user.email, emailAuthFactor=True)
    assert email_state(user) == (user.email, True, True)
    attempt = partial(try_login, server, user.handle)

    assert refusal(attempt("a wrong password")) == (401, "AuthenticationRequired")
    log_in_with_app_password(server, user)
    assert len(mail_to(server, user.email)) == 1

    assert refusal(attempt(user.password, authFactorToken="")) == (401, "AuthFactorTokenRequired")
    code = emailed_code(server, user.email)
    assert refusal(attempt(user.password, authFactorToken="AAAAA-AAAAA")) == INVALID
    assert attempt("a wrong password", authFactorToken=code).status_code == 401
    assert succeeded(attempt(user.password, authFactorToken=code))["emailAuthFactor"]
    assert refusal(attempt(user.password, authFactorToken=code)) == INVALID


def test_turning_the_second_factor_off_takes_a_code(server, user):
    confirm_email(server, user)
    user.call(UPDATE, email=user.email, emailAuthFactor=True)
    off = {"email": user.email, "emailAuthFactor": False}
    assert refusal(user.post(UPDATE, **off)) == (400, "TokenRequired")
    user.call(UPDATE, **off, token=code_after(server, user, "requestEmailUpdate"))
    assert email_state(log_in(server, user)) == (user.email, True, False)


def test_a_body_that_a_method_ignores_does_not_cost_the_connection(server, user):
    def late_body():
        time.sleep(0.3)
        yield b"{}"

    with closing(HTTPConnection("127.0.0.1", server.port, timeout=60)) as connection:
        for _ in range(2):
            path = f"/xrpc/{SERVER}requestEmailConfirmation"
            connection.request("POST", path, late_body(), user.headers)
            response = connection.getresponse()
            assert (response.status, response.read()) == (200, b"")
