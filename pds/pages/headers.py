"""The response headers that confine a page."""

import re
from collections.abc import Iterable

# An origin or a bare scheme. Sources come from apps' metadata, so nothing else may get through.
_SOURCE = re.compile(r"[a-z][a-z0-9+.-]*:(//[a-z0-9.-]+(:\d+)?)?", re.IGNORECASE | re.ASCII)


def page_headers(
    nonce: str, form_action: Iterable[str] | None, images: Iterable[str]
) -> dict[str, str]:
    # A nonce rather than 'self': this origin also serves blobs that anyone can upload.
    policy = [
        "default-src 'none'",
        f"script-src 'nonce-{nonce}'",
        f"style-src 'nonce-{nonce}'",
        " ".join(["img-src 'self' data:", *_sources(images)]),
        "base-uri 'none'",
        "frame-ancestors 'none'",
    ]
    if form_action is not None:
        policy.append(" ".join(["form-action 'self'", *_sources(form_action)]))
    return {
        "Content-Security-Policy": "; ".join(policy),
        "X-Frame-Options": "DENY",
        "X-Content-Type-Options": "nosniff",
        "Referrer-Policy": "same-origin",
        "Cache-Control": "no-store",
    }


def _sources(wanted: Iterable[str]) -> list[str]:
    return [source for source in wanted if _SOURCE.fullmatch(source)]
