"""Content encodings: choosing one, and undoing one without holding more than a limit."""

import zlib

from pds.net.errors import FetchError, ReplyTooLarge

_GZIP_OR_ZLIB_HEADER = 32 + zlib.MAX_WBITS


def decompress(body: bytes, encoding: str | None, max_bytes: int) -> bytes:
    name = (encoding or "").strip().lower()
    if name in ("", "identity") or not body:
        return body
    if name not in ("gzip", "x-gzip", "deflate"):
        raise FetchError("The reply is in a content encoding that was not asked for")
    inflater = zlib.decompressobj(_GZIP_OR_ZLIB_HEADER)
    try:
        plain = inflater.decompress(body, max_bytes + 1)
    except zlib.error:
        raise FetchError("The reply is not validly compressed") from None
    if len(plain) > max_bytes:
        raise ReplyTooLarge(f"The reply is over {max_bytes} bytes once decompressed")
    if not inflater.eof:
        raise FetchError("The compressed reply is cut short")
    return plain


def readable_encoding(accept_encoding: str) -> str:
    """An encoding that the caller accepts and that we can decode too."""
    weights = {}
    for item in accept_encoding.lower().replace(" ", "").split(","):
        name, _, weight = item.partition(";q=")
        weights[name] = weight or "1"
    # A weight of zero, however it is spelled, refuses the encoding.
    return "gzip" if weights.get("gzip", weights.get("*", "0")).strip("0.") else "identity"
