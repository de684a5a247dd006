"""The response headers that confine a page."""


def page_headers(nonce: str, *, forms_stay_here: bool) -> dict[str, str]:
    # A nonce rather than 'self': this origin also serves blobs that anyone can upload.
    policy = [
        "default-src 'none'",
        f"script-src 'nonce-{nonce}'",
        f"style-src 'nonce-{nonce}'",
        "img-src 'self' data:",
        "base-uri 'none'",
        "frame-ancestors 'none'",
    ]
    if forms_stay_here:
        policy.append("form-action 'self'")
    return {
        "Content-Security-Policy": "; ".join(policy),
        "X-Frame-Options": "DENY",
        "X-Content-Type-Options": "nosniff",
        "Referrer-Policy": "same-origin",
        "Cache-Control": "no-store",
    }
