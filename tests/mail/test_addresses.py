import pytest

from pds.errors import InvalidRequest
from pds.mail.addresses import parse_email


@pytest.mark.parametrize(
    ("typed", "stored"),
    [
        (" Alice@Example.COM\n", "alice@example.com"),
        ("o'neil+pds@mail.example.co.uk", "o'neil+pds@mail.example.co.uk"),
        ("ZOE\u0308@bücher.example", "zoë@bücher.example"),
    ],
)
def test_an_address_is_stored_in_one_form(typed, stored):
    assert parse_email(typed) == stored


@pytest.mark.parametrize(
    "typed",
    [
        "",
        "alice",
        "alice@example",
        "alice@example..com",
        "a@b@example.com",
        "alice@example.com, eve@example.com",
        "alice@example.com\r\nBcc: eve@example.com",
        "Alice <alice@example.com>",
        "a\x00@example.com",
        "=?utf-8?q?eve?=@example.com",
        "a" * 250 + "@example.com",
    ],
)
def test_what_is_not_one_address_is_refused(typed):
    with pytest.raises(InvalidRequest):
        parse_email(typed)
