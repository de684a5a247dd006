"""Running every check, and laying out what they found."""

from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence

import trio

from pds.operations.doctor import machine, reachability, services
from pds.operations.doctor.findings import Deployment, Finding, World
from pds.terminal import printable

Check = Callable[[Deployment, World], Awaitable[list[Finding]]]

CHECKS: Mapping[str, Check] = {
    "dns": reachability.check_dns,
    "tls": reachability.check_tls,
    "server": reachability.check_server,
    "websocket": reachability.check_websocket,
    "directory": services.check_directory,
    "mail": services.check_mail,
    "relays": services.check_relays,
    "disk": machine.check_disk,
    "clock": machine.check_clock,
}


async def examine(server: Deployment, world: World) -> dict[str, list[Finding]]:
    """All at once, so that the timeouts of a machine with no network do not add up."""
    findings: dict[str, list[Finding]] = {name: [] for name in CHECKS}

    async def run(name: str) -> None:
        findings[name] = await CHECKS[name](server, world)

    async with trio.open_nursery() as nursery:
        for name in CHECKS:
            nursery.start_soon(run, name)
    return findings


def report(findings: Mapping[str, Sequence[Finding]]) -> Iterator[str]:
    for name, found in findings.items():
        for finding in found:
            # A summary can quote another server.
            yield f"{finding.verdict.value:<5} {name:<10} {printable(finding.summary)}"
            if finding.remedy:
                yield f"{'':<16} -> {finding.remedy}"
