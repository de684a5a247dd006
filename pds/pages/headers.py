"""The response headers that confine a page."""

import re
from collections.abc import Iterable

# An origin or a bare scheme. Sources come from apps' metadata, so nothing else may get through.
_SOURCE = re.compile(r"[a-z][a-z0-9+.-]*:(//[a-z0-9.-]+(:\d+)?)?", re.IGNORECASE | re.ASCII)


def page_headers(nonce: str, form_action: Iterable[str], images: Iterable[str]) -> dict[str, str]:
    # A nonce rather than 'self': this origin also serves blobs that anyone can upload.
    policy = (
        "default-src 'none'",
        f"script-src 'nonce-{nonce}'",
        f"style-src 'nonce-{nonce}'",
        " ".join(["img-src 'self' data:", *_sources(images)]),
        " ".join(["form-action 'self'", *_sources(form_action)]),
        "base-uri 'none'",
        "frame-ancestors 'none'",
    )
    return {
        "Content-Security-Policy": "; ".join(policy),
        "X-Frame-Options": "DENY",
        "X-Content-Type-Options": "nosniff",
        "Referrer-Policy": "same-origin",
        "Cache-Control": "no-store",
    }


def _sources(wanted: Iterable[str]) -> list[str]:
    # CSP has no way to name an IPv6 address, so such an origin is widened to its scheme.
    named = (source.partition("//[")[0] for source in wanted)
    return [source for source in named if _SOURCE.fullmatch(source)]
