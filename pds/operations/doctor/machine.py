"""Is this machine fit to serve? Its disk and its clock."""

import os
import shutil
from email.utils import parsedate_to_datetime
from pathlib import Path

from pds.net.errors import FetchError
from pds.operations.doctor.findings import (
    PATIENCE_SECONDS,
    Deployment,
    Finding,
    World,
    failure,
    ok,
    warning,
)

_GIB = 1 << 30
_LOW_SPACE = 5 * _GIB
_NO_SPACE = _GIB // 2
_NOTICEABLE_SKEW_SECONDS = 10
_HARMFUL_SKEW_SECONDS = 60  # The lifetime of a service token.


async def check_disk(server: Deployment, world: World) -> list[Finding]:
    return [_check_folder(folder) for folder in server.folders]


def _check_folder(folder: Path) -> Finding:
    existing = next(path for path in (folder, *folder.parents) if os.path.exists(path))
    if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
        remedy = "Run as the server's user, or give that user the folder."
        return failure(f"{existing} is not a folder that this user can write to", remedy)
    free = shutil.disk_usage(existing).free
    summary = f"{free / _GIB:.1f} GiB free for {folder}"
    if free < _LOW_SPACE:
        verdict = failure if free < _NO_SPACE else warning
        return verdict(summary, "Free some space or grow the disk: a full one stops all writes.")
    return ok(summary)


async def check_clock(server: Deployment, world: World) -> list[Finding]:
    others = [f"{server.directory_url}/_health"] if server.directory_url else []
    others += [f"{relay}/xrpc/_health" for relay in server.relays]
    remedy = "Turn on time synchronisation: `timedatectl set-ntp true`."
    for url in others:
        skew = await _skew(url, world)
        if skew is None:
            continue
        if abs(skew) < _NOTICEABLE_SKEW_SECONDS:
            return [ok(f"agrees with {url}")]
        summary = f"{abs(skew):.0f} seconds {'ahead of' if skew > 0 else 'behind'} {url}"
        if abs(skew) < _HARMFUL_SKEW_SECONDS:
            return [warning(summary, remedy)]
        return [failure(f"{summary}; other services will refuse tokens and commits", remedy)]
    if server.is_local and not others:
        return [ok("no other service is configured to compare with")]
    return [warning("no directory or relay told the time", remedy)]


async def _skew(url: str, world: World) -> float | None:
    """How far our clock is ahead, beyond what the time in transit explains."""
    asked = world.clock.now().timestamp()
    try:
        reply = await world.http.request("GET", url, trusted=True, timeout=PATIENCE_SECONDS)
        theirs = parsedate_to_datetime(reply.headers.get("date", "")).timestamp()
    except (FetchError, ValueError):
        return None
    answered = world.clock.now().timestamp()
    return min(max(theirs, asked), answered) - theirs
