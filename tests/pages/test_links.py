import pytest

from pds.pages.links import local_path, sign_in_url


@pytest.mark.parametrize(
    "path", ["/", "/account/history", "/oauth/authorize?a=https%3A%2F%2Fb&c=d"]
)
def test_a_local_return_address_is_kept(path):
    assert local_path(path) == path


@pytest.mark.parametrize(
    "typed",
    [None, "", "https://example.com", "//example.com", "/\\example.com", "/\t/example.com", "/a\n"],
)
def test_any_other_becomes_the_account_page(typed):
    assert local_path(typed) == "/account"


def test_the_sign_in_link_carries_the_return_address_and_the_hint():
    assert sign_in_url("/account") == "/account/sign-in"
    assert sign_in_url("/a?b=c", "x.test") == "/account/sign-in?next=%2Fa%3Fb%3Dc&login_hint=x.test"
