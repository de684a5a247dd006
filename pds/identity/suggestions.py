"""Handles to offer someone whose first choice is not available."""

import random
import re
from collections.abc import Iterator, Sequence

from pds.errors import Refusal
from pds.identity.handle_rules import LONGEST_NAME, check_new_handle, service_domain_of
from pds.protocol.syntax import Handle

_NUMBERED = 6


def suggest_handles(
    wanted: str, email: str | None, service_domains: Sequence[str]
) -> dict[Handle, str]:
    """Valid handles, best first, each with the method that made it. They may be taken."""
    suggestions: dict[Handle, str] = {}
    for candidate, method in _candidates(wanted, email, service_domains):
        try:
            suggestions.setdefault(check_new_handle(candidate, service_domains), method)
        except Refusal:
            continue
    return suggestions


def _candidates(
    wanted: str, email: str | None, service_domains: Sequence[str]
) -> Iterator[tuple[str, str]]:
    # A birth date is never used: a handle stays in the DID's public history for good.
    domain = service_domain_of(wanted, service_domains)
    name = _as_name(wanted.removesuffix(domain) if domain else wanted.partition(".")[0])
    domain = domain or service_domains[0]
    for other in dict.fromkeys([domain, *service_domains]):
        yield name + other, "domain"
    if email:
        yield _as_name(re.split("[+@]", email)[0]) + domain, "email"
    for number in random.sample(range(10, 1000), _NUMBERED):
        yield f"{name[: LONGEST_NAME - 3]}{number}{domain}", "number"


def _as_name(text: str) -> str:
    return re.sub("[^a-z0-9]+", "-", text.lower())[:LONGEST_NAME].strip("-")
