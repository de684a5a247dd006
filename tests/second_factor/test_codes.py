from base64 import b32encode
from datetime import UTC, datetime, timedelta

import pyotp
import pytest

from pds.second_factor import recovery_codes, totp

# RFC 6238, appendix B.
SECRET = b32encode(b"12345678901234567890").decode()
MOMENT = datetime.fromtimestamp(1111111109, UTC)
CODE, STEP = "081804", 0x23523EC


@pytest.mark.parametrize("typed", [CODE, " 081 804\n", "081-804", "０８１８０４"])
def test_a_code_matches_however_it_is_typed(typed):
    assert totp.matching_step(SECRET, typed, MOMENT) == STEP


@pytest.mark.parametrize("typed", ["", "81804", "081805", "0818040", "08180é", "٠٨١٨٠٤"])
def test_any_other_does_not(typed):
    assert totp.matching_step(SECRET, typed, MOMENT) is None


@pytest.mark.parametrize(("seconds", "step"), [(-60, None), (-30, STEP), (30, STEP), (60, None)])
def test_a_clock_may_be_one_step_off(seconds, step):
    assert totp.matching_step(SECRET, CODE, MOMENT + timedelta(seconds=seconds)) == step


def test_a_spent_step_is_not_accepted_again():
    assert totp.matching_step(SECRET, CODE, MOMENT, after=STEP) is None


def test_an_app_can_read_the_setup_address():
    app = pyotp.parse_uri(totp.setup_uri(SECRET, account="alice.test", issuer="localhost:2583"))
    assert (app.name, app.issuer, app.at(MOMENT)) == ("alice.test", "localhost 2583", CODE)


def test_recovery_codes_forgive_case_spacing_and_look_alikes():
    for typed in ("01ABC-DEFGH-JKMN1", " olabc defgh–jkmni\n"):
        assert recovery_codes.tidy(typed) == "01ABCDEFGHJKMN1"


def test_recovery_codes_differ_and_do_not_pass_for_app_codes():
    codes = recovery_codes.new_codes()
    assert len(set(map(recovery_codes.tidy, codes))) == 10
    assert not any(totp.tidy(code) for code in codes)
