"""The XRPC methods by which an account moves in."""

from typing import Any

from eventstore.database import Reader
from pds.auth.caller import AGENT, FULL_ACCESS, OAUTH, PUBLIC, SESSION, Caller
from pds.blobs.spool import file_body
from pds.errors import InvalidRequest
from pds.identity.control import DidControl
from pds.migration.importer import Importer
from pds.migration.reserved_keys import ReservedKeys
from pds.migration.settings import ImportSettings
from pds.protocol.cid import Cid, format_cid
from pds.protocol.syntax import Did
from pds.xrpc.inputs import Input
from pds.xrpc.request import Request
from pds.xrpc.router import Router
from projections.blob_queries import count_blobs
from projections.repo_queries import count_nodes_and_records


class ReserveSigningKey(Input):
    did: Did | None = None


def register(
    xrpc: Router,
    *,
    database: Reader,
    importer: Importer,
    reserved_keys: ReservedKeys,
    control: DidControl,
    settings: ImportSettings,
) -> None:
    @xrpc.procedure("com.atproto.server.reserveSigningKey", auth=PUBLIC)
    async def reserve_signing_key(body: ReserveSigningKey) -> dict[str, str]:
        return {"signingKey": await reserved_keys.reserve(body.did)}

    @xrpc.procedure("com.atproto.repo.importRepo", auth=FULL_ACCESS | OAUTH | AGENT)
    async def import_repo(caller: Caller, request: Request) -> None:
        caller.require_account("repo", "manage")
        if not settings.accepting:
            raise InvalidRequest("This server is not accepting repo imports")
        await importer.receive(caller.account, file_body(request, settings.max_bytes), caller.actor)

    @xrpc.query("com.atproto.server.checkAccountStatus", auth=SESSION | AGENT)
    async def check_account_status(caller: Caller) -> dict[str, Any]:
        account = caller.account
        nodes, records = await count_nodes_and_records(database, account.did)
        blobs = await count_blobs(database, account.did)
        status = {
            "activated": account.deactivated_at is None,
            "validDid": await control.points_here(account),
            "repoCommit": format_cid(Cid(account.head.cid)),
            "repoRev": account.head.rev,
            "repoBlocks": 1 + nodes + records,
            "indexedRecords": records,
            "privateStateValues": 0,
            "expectedBlobs": blobs.expected,
            "importedBlobs": blobs.present,
            "did": account.did,
            "handle": account.handle,
            "active": account.status is None,
            "status": account.status or "active",
        }
        if account.email and (
            caller.permissions is None or caller.permissions.allows_account("email", "read")
        ):
            status["email"] = account.email
            status["emailConfirmed"] = account.email_confirmed_at is not None
        return status
