"""Lexicon string formats. Each check raises ProtocolError for a string that does not fit."""

import re
from collections.abc import Callable, Mapping

from pds.protocol import syntax
from pds.protocol.cid import check_cid_syntax, parse_cid
from pds.protocol.errors import ProtocolError

_MAX_URI_LENGTH = 8192
_URI = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.+-]*:(?://)?[^\s/]\S*")
_JSON_POINTER = re.compile(r"/[A-Za-z0-9._~:@!$&'()*+,;=%\[\]/-]*")

_USUAL_CID = re.compile(r"baf[ky]rei[a-h][a-z2-7]{50}[aeimquy4]")

# RFC 5646, section 2.1, with the primary language narrowed to lower-case ISO 639 codes.
_PRIVATE_USE = r"[xX](?:-[A-Za-z0-9]{1,8})+"
_LANGUAGE = re.compile(
    rf"""[a-z]{{2,3}} (?:-[A-Za-z]{{3}}){{0,3}}
    (?:-[A-Za-z]{{4}})? (?:-[A-Za-z]{{2}}|-[0-9]{{3}})?
    (?P<variants>(?:-[A-Za-z0-9]{{5,8}}|-[0-9][A-Za-z0-9]{{3}})*)
    (?P<extensions>(?:-[0-9A-WYZa-wyz](?:-[A-Za-z0-9]{{2,8}})+)*)
    (?:-{_PRIVATE_USE})?""",
    re.VERBOSE,
)
_IRREGULAR_LANGUAGE = re.compile(
    rf"{_PRIVATE_USE}|en-GB-oed|sgn-(?:BE-FR|BE-NL|CH-DE)"
    r"|i-(?:ami|bnn|default|enochian|hak|klingon|lux|mingo|navajo|pwn|tao|tay|tsu)"
)


def _check_uri(text: str) -> None:
    if len(text) > _MAX_URI_LENGTH or not _URI.fullmatch(text):
        raise ProtocolError("not a URI")


def _check_at_uri(text: str) -> None:
    uri, marker, fragment = text.partition("#")
    syntax.parse_at_uri(uri)
    if marker and (len(text) > _MAX_URI_LENGTH or not _JSON_POINTER.fullmatch(fragment)):
        raise ProtocolError("the fragment is not a JSON pointer")


def _check_cid(text: str) -> None:
    """Any version 1 CID may be named in a string, not only the kinds a repository holds."""
    if not text.startswith("b"):
        check_cid_syntax(text)
    elif not _USUAL_CID.fullmatch(text):
        parse_cid(text)


def _check_language(text: str) -> None:
    tag = _LANGUAGE.fullmatch(text)
    if tag is None:
        if not _IRREGULAR_LANGUAGE.fullmatch(text):
            raise ProtocolError("not a language tag")
    elif tag["variants"] or tag["extensions"]:
        singletons = [part for part in tag["extensions"].split("-") if len(part) == 1]
        subtags = [part.lower() for part in tag["variants"].split("-")[1:] + singletons]
        if len(set(subtags)) < len(subtags):
            raise ProtocolError("a subtag is repeated")


FORMATS: Mapping[str, Callable[[str], object]] = {
    "at-identifier": syntax.parse_at_identifier,
    "at-uri": _check_at_uri,
    "cid": _check_cid,
    "datetime": syntax.parse_datetime,
    "did": syntax.parse_did,
    "handle": syntax.parse_handle,
    "language": _check_language,
    "nsid": syntax.parse_nsid,
    "record-key": syntax.parse_record_key,
    "tid": syntax.parse_tid,
    "uri": _check_uri,
}
