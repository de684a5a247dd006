import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pds.blobs.media_types import UNKNOWN, declared_type, sniffed_type

HEADS = {
    b"\xff\xd8\xff\xe0\0\x10JFIF\0": "image/jpeg",
    b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(17) + b"\0\0\0\0IDAT": "image/png",
    b"GIF89a\1\0\1\0": "image/gif",
    b"RIFF\0\0\0\0WEBPVP8 ": "image/webp",
    b"\0\0\0\x20ftypisom\0\0\2\0isomiso2avc1mp41": "video/mp4",
    b"\0\0\0\x18ftypiso5\0\0\2\0iso6dash": "video/mp4",
    b"\0\0\0\x14ftypqt  \0\0\0\0qt  ": "video/quicktime",
    b"OggS" + bytes(24) + b"\x80theora": "video/ogg",
    b"OggS" + bytes(24) + b"OpusHead": "audio/ogg",
    b"RIFF\0\0\0\0WAVEfmt ": "audio/wav",
    b"%PDF-1.7\n": "application/pdf",
    b"WEBVTT\n\n00:00.000 --> 00:01.000\nHello": "text/vtt",
    b"<html><script>": None,
    b'{"a": 1}': None,
    b"": None,
}


@pytest.mark.parametrize(("head", "expected"), HEADS.items())
def test_sniffing(head, expected):
    assert sniffed_type(head) == expected


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.sampled_from(list(HEADS)), st.integers(0, 40), st.binary(max_size=40))
def test_a_cut_or_damaged_file_never_breaks_sniffing(head, length, tail):
    found = sniffed_type(head[:length] + tail)
    assert found is None or declared_type(found) == found


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        (" Text/VTT ; charset=UTF-8", "text/vtt"),
        ("image/svg+xml", "image/svg+xml"),
        ("*/*", UNKNOWN),
        ("text/html\r\nset-cookie: a", UNKNOWN),
        (None, UNKNOWN),
    ],
)
def test_declared_types(header, expected):
    assert declared_type(header) == expected
