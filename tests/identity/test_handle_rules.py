import pytest

from pds.errors import Refusal
from pds.identity.handle_rules import check_handle, check_new_handle, is_served_here, tidy_handle

DOMAINS = (".test", ".team.test", ".example.com")


@pytest.mark.parametrize(
    ("typed", "handle"),
    [
        ("Alice.TEST", "alice.test"),
        ("bob.team.test", "bob.team.test"),
        ("a-1.example.com", "a-1.example.com"),
        ("a" * 18 + ".test", "a" * 18 + ".test"),
    ],
)
def test_a_name_under_a_service_domain_is_accepted_in_lower_case(typed, handle):
    assert check_new_handle(typed, DOMAINS) == handle


@pytest.mark.parametrize(
    ("typed", "error"),
    [
        ("al.test", "InvalidHandle"),
        ("a" * 19 + ".test", "InvalidHandle"),
        ("alice.smith.test", "InvalidHandle"),
        ("alice", "InvalidHandle"),
        ("-alice.test", "InvalidHandle"),
        ("al_ice.test", "InvalidHandle"),
        ("alice.onion", "InvalidHandle"),
        ("handle.invalid", "InvalidHandle"),
        ("Admin.test", "HandleNotAvailable"),
        ("alice.example.org", "UnsupportedDomain"),
        ("notexample.com", "UnsupportedDomain"),
    ],
)
def test_a_bad_handle_is_refused_by_name(typed, error):
    with pytest.raises(Refusal) as refusal:
        check_new_handle(typed, DOMAINS)
    assert refusal.value.name == error


def test_the_operator_may_hand_out_a_reserved_name():
    assert check_new_handle("admin.test", DOMAINS, allow_reserved=True) == "admin.test"


def test_rules_for_service_domains_do_not_bind_a_users_own_domain():
    assert check_handle("admin.me.example.org", DOMAINS) == "admin.me.example.org"


def test_the_server_answers_for_a_service_domain_itself():
    assert is_served_here("example.com", DOMAINS)
    assert not is_served_here("notexample.com", DOMAINS)


@pytest.mark.parametrize("typed", [" @Alice.test\r\n", "at://alice.test", "alice.test"])
def test_a_pasted_handle_is_tidied(typed):
    assert tidy_handle(typed) == "alice.test"
