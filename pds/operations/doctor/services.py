"""Can this server reach what it depends on? The directory, mail and relays."""

from pds.mail.diagnosis import diagnose
from pds.net.errors import FetchError
from pds.net.http import Reply
from pds.operations.doctor.findings import (
    PATIENCE_SECONDS,
    Deployment,
    Finding,
    World,
    failure,
    ok,
    warning,
)

_MAIL_REMEDIES = {
    "resolve": "Check the host name in the mail URL.",
    "connect": "Check the port. Many hosts block 25, 465 and 587: try 2587, or an HTTP provider.",
    "authenticate": "Check the user name and password; percent-encode them in the URL.",
}


async def check_directory(server: Deployment, world: World) -> list[Finding]:
    if server.directory_url is None:
        if server.is_local:
            return [ok("the built-in directory is in use")]
        remedy = "Unset PDS_LOCAL_PLC, so that PDS_DID_PLC_URL applies, before anyone signs up."
        return [failure("DIDs are kept in the built-in directory, which nobody else asks", remedy)]
    remedy = "Check PDS_DID_PLC_URL, and that this machine may make outbound HTTPS requests."
    try:
        reply = await _get(world, f"{server.directory_url}/_health")
    except FetchError as error:
        return [failure(str(error), remedy)]
    if reply.status != 200:
        return [failure(f"{server.directory_url} answered with status {reply.status}", remedy)]
    return [ok(f"{server.directory_url} is up")]


async def check_mail(server: Deployment, world: World) -> list[Finding]:
    if server.mail is None:
        if server.is_local:
            return [ok("mail is printed to the console")]
        remedy = "Set PDS_EMAIL_SMTP_URL and PDS_EMAIL_FROM_ADDRESS."
        return [warning("no mail is sent, so nobody can reset a password", remedy)]
    steps = await diagnose(server.mail, world.http, server.hostname)
    if failed := next((step for step in steps if not step.ok), None):
        remedy = _MAIL_REMEDIES.get(failed.name, "Check the mail URL against your provider's.")
        return [failure(f"{failed.name}: {failed.detail}", remedy)]
    return [ok("the provider answers; `pds email test ADDRESS` sends a message")]


async def check_relays(server: Deployment, world: World) -> list[Finding]:
    if server.relays:
        return [await _check_relay(relay, server, world) for relay in server.relays]
    if server.is_local:
        return [ok("none are used on localhost")]
    remedy = "Set PDS_CRAWLERS=https://bsky.network, or name another relay."
    return [warning("no relay is asked to crawl, so posts stay on this server", remedy)]


async def _check_relay(relay: str, server: Deployment, world: World) -> Finding:
    try:
        url = f"{relay}/xrpc/com.atproto.sync.getHostStatus"
        reply = await _get(world, url, hostname=server.hostname)
    except FetchError as error:
        return failure(str(error), "Check PDS_CRAWLERS and this machine's outbound HTTPS.")
    answer = _json_object(reply)
    ask_again = "Mend any failure above; the relay is asked to crawl again after the next write."
    if answer.get("error") == "HostNotFound":
        return warning(f"{relay} has not crawled this server yet", ask_again)
    if reply.status != 200 or "hostname" not in answer:
        summary = f"{relay} does not report on hosts (status {reply.status})"
        return warning(summary, "Check that PDS_CRAWLERS names a relay; older ones lack this.")

    seq, status = answer.get("seq"), answer.get("status", "active")
    # Read after the relay's, or a write in between would look like a rollback.
    if isinstance(seq, int) and (ours := await server.last_seq()) is not None and seq > ours:
        summary = f"{relay} is at seq {seq}, ahead of this server's {ours}"
        return failure(summary, f"It ignores new events until you run `pds resync --above {seq}`.")
    if status in ("banned", "throttled"):
        verdict = failure if status == "banned" else warning
        return verdict(f"{relay} has {status} this server", "Write to the relay's operator.")
    if status != "active":
        return warning(f"{relay} lists this server as {status}", ask_again)
    return ok(f"{relay} follows this server")


async def _get(world: World, url: str, **params: str) -> Reply:
    return await world.http.request(
        "GET", url, params=params, trusted=True, timeout=PATIENCE_SECONDS
    )


def _json_object(reply: Reply) -> dict[str, object]:
    try:
        answer = reply.json()
    except FetchError:
        return {}
    return answer if isinstance(answer, dict) else {}
