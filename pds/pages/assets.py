"""The stylesheet, scripts and icon, at addresses that change with their content."""

import hashlib
from functools import cache
from importlib.resources import files

from quart import Response, abort, request

PREFIX = "/account/assets"

_TYPES = {
    "pages.css": "text/css; charset=utf-8",
    "once.js": "text/javascript; charset=utf-8",
    "passkeys.js": "text/javascript; charset=utf-8",
    "submit.js": "text/javascript; charset=utf-8",
    "icon.svg": "image/svg+xml",
}


def asset_url(name: str) -> str:
    return f"{PREFIX}/{name}?v={_load(name)[1]}"


async def serve_asset(name: str) -> Response:
    if name not in _TYPES:
        abort(404)
    content, version = _load(name)
    current = request.args.get("v") == version
    headers = {
        "Cache-Control": "public, max-age=31536000, immutable" if current else "no-cache",
        "X-Content-Type-Options": "nosniff",
    }
    return Response(content, content_type=_TYPES[name], headers=headers)


@cache
def _load(name: str) -> tuple[bytes, str]:
    content = (files("pds.pages") / "static" / name).read_bytes()
    return content, hashlib.sha256(content).hexdigest()[:12]
