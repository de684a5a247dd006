"""The public methods that say who is who."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from eventstore.database import Reader
from pds.auth.caller import PUBLIC
from pds.errors import InvalidRequest, Refusal, UpstreamFailure
from pds.identity.errors import DidNotFound
from pds.identity.handle_rules import check_new_handle
from pds.identity.resolver import Identity, Resolver
from pds.identity.suggestions import suggest_handles
from pds.mail.addresses import fold_email, is_deliverable
from pds.protocol.syntax import Did, Handle, parse_datetime
from pds.sync.access import readable_repo
from pds.xrpc.inputs import AtIdentifier, Input
from pds.xrpc.router import Router
from projections.accounts import find_account
from projections.repo_queries import collections_of

_AVAILABILITY = "com.atproto.temp.checkHandleAvailability"
_SUGGESTIONS = 5


class ByHandle(Input):
    handle: Handle


class ByDid(Input):
    did: Did


class ByIdentifier(Input):
    identifier: AtIdentifier


class DescribeRepo(Input):
    repo: AtIdentifier


class CheckAvailability(Input):
    handle: Handle
    email: str | None = None
    birth_date: str | None = None


def register(xrpc: Router, database: Reader, resolver: Resolver, domains: Sequence[str]) -> None:
    @xrpc.query("com.atproto.identity.resolveHandle", auth=PUBLIC)
    async def resolve_handle(params: ByHandle) -> dict[str, Any]:
        return {"did": await resolver.resolve_handle(params.handle)}

    @xrpc.query("com.atproto.identity.resolveDid", auth=PUBLIC)
    async def resolve_did(params: ByDid) -> dict[str, Any]:
        return {"didDoc": (await resolver.resolve_did(params.did)).json}

    @xrpc.query("com.atproto.identity.resolveIdentity", auth=PUBLIC)
    async def resolve_identity(params: ByIdentifier) -> dict[str, Any]:
        return _identity_info(await resolver.resolve_identity(params.identifier))

    @xrpc.procedure("com.atproto.identity.refreshIdentity", auth=PUBLIC)
    async def refresh_identity(body: ByIdentifier) -> dict[str, Any]:
        return _identity_info(await resolver.resolve_identity(body.identifier, refresh=True))

    @xrpc.query("com.atproto.repo.describeRepo", auth=PUBLIC)
    async def describe_repo(params: DescribeRepo) -> dict[str, Any]:
        account = await readable_repo(database, params.repo)
        try:
            document = await resolver.resolve_did(account.did)
        except (DidNotFound, UpstreamFailure) as error:
            raise InvalidRequest(f"Could not resolve DID: {error.message}") from None
        return {
            "handle": account.handle,
            "did": account.did,
            "didDoc": document.json,
            "collections": await collections_of(database, account.did),
            "handleIsCorrect": document.handle == account.handle,
        }

    @xrpc.query(_AVAILABILITY, auth=PUBLIC)
    async def check_handle_availability(params: CheckAvailability) -> dict[str, Any]:
        if params.email and not is_deliverable(fold_email(params.email)):
            raise Refusal("InvalidEmail", "Invalid email address")
        if params.birth_date:
            parse_datetime(params.birth_date)
        if await is_free(params.handle):
            result: dict[str, Any] = {"$type": f"{_AVAILABILITY}#resultAvailable"}
        else:
            suggestions = await free_suggestions(params.handle, params.email)
            result = {"$type": f"{_AVAILABILITY}#resultUnavailable", "suggestions": suggestions}
        return {"handle": params.handle, "result": result}

    async def is_free(handle: Handle) -> bool:
        with suppress(Refusal):
            return await find_account(database, check_new_handle(handle, domains)) is None
        return False

    async def free_suggestions(wanted: Handle, email: str | None) -> list[dict[str, str]]:
        found: list[dict[str, str]] = []
        for handle, method in suggest_handles(wanted, email, domains).items():
            if len(found) < _SUGGESTIONS and await is_free(handle):
                found.append({"handle": handle, "method": method})
        return found


def _identity_info(identity: Identity) -> dict[str, Any]:
    handle = identity.handle or "handle.invalid"
    return {"did": identity.did, "handle": handle, "didDoc": identity.document.json}
