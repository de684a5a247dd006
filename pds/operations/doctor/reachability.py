"""Can the network reach this server? DNS, TLS, the proxy, and websockets through it."""

import secrets
import ssl
from datetime import UTC, datetime, timedelta
from typing import Any
from urllib.parse import urlsplit

import trio
import trio_websocket

from pds.net.addresses import is_public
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

_CERTIFICATE_WARNING = timedelta(days=14)
_PROXY_EXAMPLES = "scripts/deploy has a Caddyfile and an nginx.conf"


async def check_dns(server: Deployment, world: World) -> list[Finding]:
    if server.is_local:
        return [ok("localhost needs no DNS; `pds init` sets up a public hostname")]
    host = server.hostname
    addresses = await _addresses(host, world)
    if not addresses:
        remedy = f"Add an A record (and AAAA, with IPv6) for {host} with this machine's address."
        return [failure(f"{host} does not resolve", remedy)]

    findings = [ok(f"{host} resolves to {', '.join(addresses)}")]
    if not any(map(is_public, addresses)):
        remedy = "Relays need a public address. Ignore this if only this machine sees that answer."
        findings = [warning(f"{host} resolves to {', '.join(addresses)}, a private one", remedy)]
    for domain in server.handle_domains:
        remedy = f"Add a wildcard record: *{domain} CNAME {host}."
        found = await _addresses(f"doctor-{secrets.token_hex(4)}{domain}", world)
        if not found:
            findings.append(failure(f"handles under {domain} do not resolve", remedy))
        elif not set(found) & set(addresses):
            findings.append(warning(f"handles under {domain} resolve to {found[0]}", remedy))
        else:
            findings.append(ok(f"*{domain} resolves to the same address"))
    return findings


async def check_tls(server: Deployment, world: World) -> list[Finding]:
    if server.public_url.startswith("http://"):
        return [ok("not used on localhost")]
    try:
        with trio.fail_after(PATIENCE_SECONDS):
            async with await _connect(server, world) as stream:
                assert isinstance(stream, trio.SSLStream)
                await stream.do_handshake()
                certificate: Any = stream.getpeercert()
                await trio.aclose_forcefully(stream)
    except (OSError, trio.BrokenResourceError, trio.TooSlowError) as error:
        if isinstance(cause := error.__cause__, ssl.SSLCertVerificationError):
            remedy = f"Install a trusted certificate for {server.hostname}, with its full chain."
            return [failure(f"the certificate is refused: {cause.verify_message}", remedy)]
        remedy = f"Start the reverse proxy and open ports 80 and 443; {_PROXY_EXAMPLES}."
        return [failure(f"no TLS connection to {server.hostname}: {_reason(error)}", remedy)]

    issued, expiry = (
        datetime.fromtimestamp(ssl.cert_time_to_seconds(certificate[end]), UTC)
        for end in ("notBefore", "notAfter")
    )
    # Renewal is usually due when a third is left, however short a certificate's life.
    if expiry - world.clock.now() < min(_CERTIFICATE_WARNING, (expiry - issued) / 6):
        remedy = "Renew it, and find out why automatic renewal has not."
        return [warning(f"the certificate expires on {expiry:%Y-%m-%d}", remedy)]
    return [ok(f"the certificate is valid until {expiry:%Y-%m-%d}")]


async def check_server(server: Deployment, world: World) -> list[Finding]:
    remedy = "Start `pds serve`."
    if not server.is_local:
        remedy = f"Start `pds serve` and proxy to 127.0.0.1:{server.port}; {_PROXY_EXAMPLES}."
    try:
        did = (await _query(server, world, "com.atproto.server.describeServer")).get("did")
    except FetchError as error:
        return [failure(f"{server.public_url}: {error}", remedy)]
    if did != server.service_did:
        summary = f"{server.public_url} answers as {did}, not {server.service_did}"
        return [failure(summary, f"Another server has this address. {remedy}")]
    return [ok(f"{server.public_url} answers as {did}"), *await _check_a_handle(server, world)]


async def _check_a_handle(server: Deployment, world: World) -> list[Finding]:
    """It takes a real handle: a proxy that gets certificates on demand refuses any other."""
    account = None if server.is_local else await _hosted_handle(server, world)
    if account is None:
        return []
    did, handle = account
    url = f"https://{handle}/.well-known/atproto-did"
    remedy = "Give the proxy a certificate for handles, and have it pass on the Host header."
    try:
        reply = await world.http.request("GET", url, timeout=PATIENCE_SECONDS)
    except FetchError as error:
        return [failure(f"the handle {handle} cannot be verified: {error}", remedy)]
    if reply.body.strip() != did.encode():
        return [failure(f"{url} does not answer with {did} (status {reply.status})", remedy)]
    return [ok(f"the handle {handle} verifies over HTTPS")]


async def _hosted_handle(server: Deployment, world: World) -> tuple[str, str] | None:
    try:
        listed = await _query(server, world, "com.atproto.sync.listRepos", limit="10")
        for did in (repo["did"] for repo in listed["repos"] if repo.get("active")):
            described = await _query(server, world, "com.atproto.repo.describeRepo", repo=did)
            if described["handle"].endswith(server.handle_domains):
                return did, described["handle"]
    except FetchError:
        pass  # describeRepo needs the directory, which has a check of its own.
    return None


async def check_websocket(server: Deployment, world: World) -> list[Finding]:
    host = urlsplit(server.public_url).netloc
    try:
        with trio.fail_after(PATIENCE_SECONDS):
            async with await _connect(server, world) as stream, trio.open_nursery() as nursery:
                problem = await _ping_firehose(nursery, stream, host)
                nursery.cancel_scope.cancel()
    except (OSError, trio.BrokenResourceError, trio.TooSlowError, ExceptionGroup) as error:
        problem = _reason(error)
    if problem is None:
        return [ok("the firehose accepts a websocket and answers a ping")]
    remedy = (
        "The server must be running, and its proxy must speak HTTP/1.1 to it and pass on the "
        f"Upgrade and Connection headers; {_PROXY_EXAMPLES}."
    )
    return [failure(f"relays cannot open the firehose: {problem}", remedy)]


async def _ping_firehose(nursery: trio.Nursery, stream: Any, host: str) -> str | None:
    path = "/xrpc/com.atproto.sync.subscribeRepos"
    try:
        # Unread events must not hold up the pong behind them.
        socket = await trio_websocket.wrap_client_stream(
            nursery, stream, host, path, message_queue_size=100_000, max_message_size=6_000_000
        )
        await socket.ping()
    except trio_websocket.ConnectionClosed:
        return "the connection was closed"
    return None


async def _query(server: Deployment, world: World, method: str, **params: str) -> dict[str, Any]:
    url = f"{server.public_url}/xrpc/{method}"
    reply = await world.http.request(
        "GET", url, params=params, trusted=True, timeout=PATIENCE_SECONDS
    )
    if reply.status != 200 or not isinstance(answer := reply.json(), dict):
        raise FetchError(f"{method} answered with status {reply.status}")
    return answer


async def _addresses(host: str, world: World) -> list[str]:
    with trio.move_on_after(PATIENCE_SECONDS):
        try:
            return sorted({address for address, _ in await world.resolve(host, 443)})
        except (OSError, UnicodeError):
            pass
    return []


async def _connect(server: Deployment, world: World) -> trio.abc.Stream:
    url = urlsplit(server.public_url)
    secure = url.scheme == "https"
    failed = OSError("the name has no address")
    for address in await world.resolve(server.hostname, url.port or (443 if secure else 80)):
        try:
            stream = await trio.open_tcp_stream(*address)
        except OSError as error:
            failed = error
            continue
        if not secure:
            return stream
        return trio.SSLStream(
            stream, world.tls, server_hostname=server.hostname, https_compatible=True
        )
    raise failed


def _reason(error: BaseException) -> str:
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    if isinstance(error, trio.TooSlowError):
        return f"no answer within {PATIENCE_SECONDS} seconds"
    if isinstance(error, trio_websocket.ConnectionRejected):
        return f"the upgrade was answered with status {error.status_code}"
    if error.__cause__ is not None:
        return _reason(error.__cause__)
    return getattr(error, "strerror", None) or str(error) or type(error).__name__
