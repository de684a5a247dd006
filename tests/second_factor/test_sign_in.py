"""Once a second factor is on, nothing takes the main password alone."""

from concurrent.futures import ThreadPoolExecutor

import pytest
import trio

from pds.accounts.wiring import logins
from tests.second_factor.enrolment import (
    RECOVERY_CODE,
    add_authenticator,
    add_passkey,
    scan,
    use_passkey,
)
from tests.second_factor.soft_passkey import SoftPasskey
from tests.support.client import refusal
from tests.support.mailbox import emailed_code
from tests.support.visitor import Visitor

NEEDS_FACTOR = (401, "AuthFactorTokenRequired")
WRONG_CODE = (400, "InvalidToken")
LOCKED = (429, "RateLimitExceeded")


def create_session(server, user, token=None, password=None):
    body = {"identifier": user.handle, "password": password or user.password}
    extra = {} if token is None else {"authFactorToken": token}
    return server.post("com.atproto.server.createSession", **body, **extra)


def second_step(server, user):
    page = Visitor(server).sign_in(user)
    assert "One more step" in page.text
    return page


@pytest.mark.parametrize("add", [add_authenticator, add_passkey])
def test_no_route_takes_the_password_alone(server, user, visitor, add):
    _, codes = add(server, visitor)
    for token in (None, "", " "):
        assert refusal(create_session(server, user, token)) == NEEDS_FACTOR
    page = second_step(server, user)
    assert page.press("Continue", code="").status == 400
    assert page.visitor.open("/account").path == "/account/sign-in"

    user.call("com.atproto.server.requestAccountDelete")
    proofs = {"did": user.did, "password": user.password, "token": emailed_code(server, user.email)}
    assert refusal(server.post("com.atproto.server.deleteAccount", **proofs)) == NEEDS_FACTOR
    server.call("com.atproto.server.deleteAccount", **proofs, authFactorToken=codes[0])
    assert server.sql("SELECT FROM recovery_codes WHERE did = $1", user.did) == []


def test_the_first_factor_signs_out_browsers_that_showed_only_the_password(server, user, visitor):
    other = Visitor(server)
    other.sign_in(user)
    add_passkey(server, visitor)
    assert (other.open("/account").path, visitor.open("/account").path) == (
        "/account/sign-in",
        "/account",
    )


def test_a_sign_in_that_the_first_factor_overtakes_is_refused(server, user, visitor, monkeypatch):
    async def add_one_just_after_the_check(did, token):
        await trio.to_thread.run_sync(add_authenticator, server, visitor)
        return False

    monkeypatch.setattr(logins(server.app), "second_factors", [add_one_just_after_the_check])
    page = Visitor(server).sign_in(user)
    assert (page.status, page.visitor.open("/account").path) == (400, "/account/sign-in")


def test_an_app_password_needs_no_code(server, user, visitor):
    add_authenticator(server, visitor)
    password = user.call("com.atproto.server.createAppPassword", name="tool")["password"]
    assert create_session(server, user, password=password).is_success


def test_a_password_reset_leaves_the_factor_on(server, user, visitor):
    add_passkey(server, visitor)
    server.call("com.atproto.server.requestPasswordReset", email=user.email)
    token = emailed_code(server, user.email)
    server.call("com.atproto.server.resetPassword", token=token, password=user.password)
    assert refusal(create_session(server, user)) == NEEDS_FACTOR


def test_a_mistyped_code_does_not_turn_the_app_on_or_change_its_key(server, user, visitor):
    page = visitor.open("/account/security/authenticator")
    phone = scan(server, page)
    page = page.press("Turn on", code=phone.wrong_code())
    assert (page.status, create_session(server, user).status_code) == (400, 200)
    assert len(RECOVERY_CODE.findall(page.press("Turn on", code=phone.code()).text)) == 10


def test_a_code_works_once_on_whichever_route(server, user, visitor):
    phone, _ = add_authenticator(server, visitor)
    code = phone.next_code()
    assert (
        second_step(server, user).press("Continue", code=f"{code[:3]} {code[3:]}").path
        == "/account"
    )
    assert refusal(create_session(server, user, code)) == WRONG_CODE
    code = phone.next_code()
    with ThreadPoolExecutor(3) as pool:
        answers = pool.map(lambda _: create_session(server, user, code).status_code, range(3))
    assert sorted(answers) == [200, 400, 400]


def test_a_wrong_password_neither_spends_a_code_nor_reveals_the_factor(server, user, visitor):
    _, codes = add_authenticator(server, visitor)
    for token in (None, codes[0]):
        answer = create_session(server, user, token, password="not the password")
        assert refusal(answer) == (401, "AuthenticationRequired")
    assert create_session(server, user, codes[0]).is_success


def test_five_wrong_codes_lock_the_app_for_longer_each_time(server, user, visitor):
    phone, codes = add_authenticator(server, visitor)
    wrong = phone.wrong_code()
    with ThreadPoolExecutor(8) as pool:
        answers = pool.map(lambda _: refusal(create_session(server, user, wrong)), range(8))
    assert sorted(answers) == [WRONG_CODE] * 5 + [LOCKED] * 3
    server.clock.advance(seconds=61)
    assert refusal(create_session(server, user, phone.wrong_code())) == WRONG_CODE
    server.clock.advance(seconds=61)
    page = second_step(server, user).press("Continue", code=phone.code())
    assert (page.status, "Too many wrong codes" in page.text) == (429, True)
    assert page.press("Continue", code=codes[0]).path == "/account"
    server.clock.advance(seconds=61)
    assert create_session(server, user, phone.code()).is_success
    assert refusal(create_session(server, user, phone.wrong_code())) == WRONG_CODE
    assert create_session(server, user, phone.next_code()).is_success


def test_recovery_codes_work_once_and_until_new_ones_are_made(server, user, visitor):
    _, old = add_passkey(server, visitor)
    assert add_authenticator(server, visitor)[1] == []
    assert create_session(server, user, f" {old[0].lower()} ").is_success
    assert refusal(create_session(server, user, old[0])) == WRONG_CODE
    page = visitor.open("/account/security")
    assert "9 left" in page.text
    new = RECOVERY_CODE.findall(page.press("Make new codes").text)
    assert refusal(create_session(server, user, old[1])) == WRONG_CODE
    assert create_session(server, user, new[0]).is_success


def test_the_log_holds_no_usable_secret(server, user, visitor):
    phone, codes = add_authenticator(server, visitor)
    rows = server.sql("SELECT payload FROM events WHERE stream = $1", user.did)
    log = b"".join(payload for (payload,) in rows)
    secrets = [phone.generator.secret, codes[0], codes[0].replace("-", "")]
    secrets.append(visitor.http.cookies["pds-session"])
    assert not [secret for secret in secrets if secret.encode() in log]


def test_a_passkey_signs_in_alone_only_with_a_pin_and_only_once(server, user, visitor):
    passkey, _ = add_passkey(server, visitor)
    page = Visitor(server).open("/account")
    assert use_passkey(page, passkey, verified=False).status == 400
    assert user.did in use_passkey(page, passkey).text
    assert use_passkey(page, passkey).status == 400
    assert use_passkey(second_step(server, user), passkey, verified=False).path == "/account"


def test_someone_elses_passkey_is_no_second_factor(server, user, visitor):
    add_passkey(server, visitor)
    stranger = Visitor(server)
    stranger.sign_in(server.sign_up())
    for passkey in (add_passkey(server, stranger)[0], SoftPasskey(server.url)):
        page = use_passkey(second_step(server, user), passkey)
        assert (page.status, "One more step" in page.text) == (400, True)


def test_a_passkey_cannot_be_registered_twice(server, user, visitor):
    passkey, _ = add_passkey(server, visitor)
    stranger = Visitor(server)
    page = stranger.sign_in(server.sign_up(), "/account/security/passkey")
    answer = passkey.create(page.form("Create passkey").passkey_options)
    assert "already in use" in page.press("Create passkey", credential=answer).text


def test_a_half_done_sign_in_ends_with_time_or_with_the_password(server, user, visitor):
    _, codes = add_authenticator(server, visitor)
    late = second_step(server, user)
    server.clock.advance(minutes=21)
    assert "took too long" in late.press("Continue", code=codes[0]).text
    overtaken = second_step(server, user)
    assert "took too long" in overtaken.press("Continue", code=codes[0], ticket="é").text
    server.admin.call(
        "com.atproto.admin.updateAccountPassword", did=user.did, password="another one"
    )
    assert "took too long" in overtaken.press("Continue", code=codes[0]).text


def test_removing_the_last_factor_takes_the_recovery_codes_too(server, user, visitor):
    passkey, codes = add_passkey(server, visitor)
    add_authenticator(server, visitor)
    page = visitor.open("/account/security").press("Remove: Laptop")
    assert use_passkey(Visitor(server).open("/account"), passkey).status == 400
    assert refusal(create_session(server, user)) == NEEDS_FACTOR
    page.press("Turn off")
    assert create_session(server, user).is_success
    add_authenticator(server, visitor)
    assert refusal(create_session(server, user, codes[0])) == WRONG_CODE


def test_the_operator_can_let_a_locked_out_owner_back_in(server, user, visitor):
    add_passkey(server, visitor)
    add_authenticator(server, visitor)
    assert server.cli("account", "clear-second-factors", user.handle).exit_code == 0
    assert create_session(server, user).is_success
    assert "the server’s operator" in visitor.open("/account/history").text


def test_email_codes_guard_the_pages_until_turned_off_with_one(server, user, visitor):
    page = visitor.open("/account/security").follow("Confirm your email first")
    page.press("Send the code").press("Confirm", code=emailed_code(server, user.email))
    earlier = Visitor(server).sign_in(user).visitor
    page = visitor.open("/account/security").press("Turn on: email codes")
    assert earlier.open("/account").path == "/account/sign-in"
    asked = second_step(server, user)
    assert asked.press("Continue", code="AAAAA-AAAAA").status == 400
    assert asked.press("Continue", code=emailed_code(server, user.email)).path == "/account"
    page = page.follow("Turn off: email codes")
    assert page.press("Turn off", code="").status == 400
    page.press("Send the code").press("Turn off", code=emailed_code(server, user.email))
    assert create_session(server, user).is_success
