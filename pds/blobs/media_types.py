"""Works out a blob's media type from its first bytes, or else from what the client declared."""

import re

import filetype

SNIFF_BYTES = 8192
UNKNOWN = "application/octet-stream"

# RFC 6838, section 4.2. Nothing else may reach a response header.
_MEDIA_TYPE = re.compile(r"[a-z0-9][a-z0-9!#$&^_.+-]{0,126}/[a-z0-9][a-z0-9!#$&^_.+-]{0,126}")

# Where the library's name for a type is not the one that lexicons and other servers use.
_USUAL_NAMES = {
    "application/font-sfnt": None,  # Covers both font/ttf and font/otf.
    "application/font-woff": None,  # Covers both font/woff and font/woff2.
    "audio/mp4": "audio/x-m4a",
    "audio/x-aiff": "audio/aiff",
    "audio/x-flac": "audio/flac",
    "audio/x-wav": "audio/wav",
}

# Video and captions that the library does not know, or takes for audio.
_UNLISTED = {
    re.compile(rb"....ftyp(?:iso[2-9m]|avc1|dash|mp4[12])", re.DOTALL): "video/mp4",
    re.compile(rb"OggS.{24}\x80theora", re.DOTALL): "video/ogg",
    re.compile(rb"(?:\xef\xbb\xbf)?WEBVTT(?:\s|\Z)"): "text/vtt",
}


def declared_type(content_type: str | None) -> str:
    """The type in a Content-Type header, without its parameters."""
    essence = (content_type or "").partition(";")[0].strip().lower()
    return essence if _MEDIA_TYPE.fullmatch(essence) else UNKNOWN


def sniffed_type(head: bytes) -> str | None:
    for start, name in _UNLISTED.items():
        if start.match(head):
            return name
    try:
        found: str | None = filetype.guess_mime(head[:SNIFF_BYTES])
    except IndexError:
        return None  # Some of its matchers read past the end of a very short file.
    return _USUAL_NAMES.get(found, found) if found else None
