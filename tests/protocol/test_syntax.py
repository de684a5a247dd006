from datetime import UTC, datetime, timedelta, timezone

import pytest

from pds.protocol import syntax
from pds.protocol.cid import check_cid_syntax, cid_for_raw, format_cid, parse_cid
from pds.protocol.errors import ProtocolError
from tests.support.vectors import vector_lines

PARSERS = {
    "atidentifier": syntax.parse_at_identifier,
    "aturi": syntax.parse_at_uri,
    "cid": check_cid_syntax,
    "datetime": syntax.parse_datetime,
    "did": syntax.parse_did,
    "handle": syntax.parse_handle,
    "nsid": syntax.parse_nsid,
    "recordkey": syntax.parse_record_key,
    "tid": syntax.parse_tid,
}


def accepted(parse, cases):
    def accepts(text):
        try:
            parse(text)
        except ProtocolError:
            return False
        return True

    return [text for text in cases if accepts(text)]


@pytest.mark.parametrize("kind", PARSERS)
def test_valid_vectors_are_accepted(kind):
    cases = vector_lines(f"atproto/syntax/{kind}_syntax_valid.txt")
    assert accepted(PARSERS[kind], cases) == cases


@pytest.mark.parametrize("kind", PARSERS)
def test_invalid_vectors_are_refused(kind):
    assert accepted(PARSERS[kind], vector_lines(f"atproto/syntax/{kind}_syntax_invalid.txt")) == []


@pytest.mark.parametrize("kind", PARSERS)
def test_a_trailing_newline_is_refused(kind):
    cases = [text + "\n" for text in vector_lines(f"atproto/syntax/{kind}_syntax_valid.txt")]
    assert accepted(PARSERS[kind], cases) == []


@pytest.mark.parametrize("parse", [*PARSERS.values(), parse_cid])
@pytest.mark.parametrize("junk", [None, 5, [], "", "\x1b[2J\n", "\ud800", "é" * 100_000], ids=type)
def test_junk_gets_a_short_printable_message(parse, junk):
    with pytest.raises(ProtocolError) as raised:
        parse(junk)
    assert str(raised.value).isprintable()
    assert len(str(raised.value)) < 200


def test_impossible_dates_are_refused():
    cases = vector_lines("atproto/syntax/datetime_parse_invalid.txt")
    cases += ["2023-02-29T00:00:00Z", "2024-01-01T00:00:00+24:00", "٢٠٢٤-01-01T00:00:00Z"]
    assert accepted(syntax.parse_datetime, cases) == []


def test_datetimes_are_read_and_written_in_utc():
    moment = syntax.parse_datetime("1985-04-12T23:20:50.123456789-07:00")
    assert moment == datetime(1985, 4, 13, 6, 20, 50, 123456, UTC)
    elsewhere = moment.astimezone(timezone(timedelta(hours=2)))
    assert syntax.format_datetime(elsewhere) == "1985-04-13T06:20:50.123Z"


@pytest.mark.parametrize(
    ("text", "clamped"),
    [
        ("0000-02-29T00:00:00Z", "0001-01-01T00:00:00.000Z"),
        ("0001-01-01T00:00:00+05:00", "0001-01-01T00:00:00.000Z"),
        ("9999-12-31T23:59:59-05:00", "9999-12-31T23:59:59.999Z"),
    ],
)
def test_datetimes_beyond_pythons_range_are_clamped(text, clamped):
    assert syntax.format_datetime(syntax.parse_datetime(text)) == clamped


def test_only_handles_lose_their_case():
    uri = syntax.parse_at_uri("at://Alice.Test/com.example.fooBar/Key")
    assert (uri.authority, uri.collection, uri.rkey) == ("alice.test", "com.example.fooBar", "Key")
    assert str(uri) == "at://alice.test/com.example.fooBar/Key"
    assert str(syntax.parse_at_uri("at://did:web:Example.com")) == "at://did:web:Example.com"


def test_cids_are_read_from_either_base_and_written_in_base32():
    text = "bafkreihdwdcefgh4dqkjv67uzcmw7ojee6xedzdetojuzjevtenxquvyku"
    assert format_cid(cid_for_raw(b"")) == text
    assert parse_cid(text) == cid_for_raw(b"")
    assert format_cid(parse_cid("zdj7WWeQ43G6JJvLWQWZpyHuAMq6uYWRjkBXFad11vE2LHhQ7"))[:4] == "bafy"
    assert accepted(parse_cid, [text[:-1], text[:-8], text + "aaaaaaaa", text.upper()]) == []
