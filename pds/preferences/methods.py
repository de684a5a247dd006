"""getPreferences and putPreferences: answered here, unless the client names another AppView."""

from typing import Any

import orjson

from eventstore.database import Reader
from pds.auth.caller import SESSION, TAKENDOWN, Caller, Credential
from pds.errors import InvalidRequest
from pds.journal import AccountNotFound, Journal
from pds.preferences.defaults import fill_defaults
from pds.preferences.rules import Preference, replaced, visible
from pds.protocol.lexicon import Catalog
from pds.protocol.syntax import Did
from pds.proxy.bodies import read_input
from pds.proxy.routing import Routing
from pds.proxy.settings import Service
from pds.proxy.upstream import Call, Upstream
from pds.xrpc.inputs import Input, InputParser
from pds.xrpc.request import Request
from pds.xrpc.router import Router
from projections.accounts import Account, find_account
from projections.preferences import preferences_of
from schema.events.preferences import PreferencesSet

MAX_PREFERENCES_BYTES = 1_000_000


class GetPreferences(Input):
    did: Did | None = None  # Only for the moderation service.


class PutPreferences(Input):
    preferences: list[dict[str, Any]]


_DEFINITION = "app.bsky.actor.defs#preferences"
_PUT = InputParser(PutPreferences)
_READERS = SESSION | TAKENDOWN | {Credential.MODERATOR}


def register(
    xrpc: Router,
    database: Reader,
    journal: Journal,
    catalog: Catalog,
    routing: Routing,
    upstream: Upstream,
    *,
    app_view: Service | None,
    own_reference: str,
) -> None:
    async def elsewhere(caller: Caller, request: Request) -> Call | None:
        """Check the caller's scope, and return the call to make if the answer is not ours."""
        if app_view is None:
            caller.require_rpc(request.nsid, request.headers.get("atproto-proxy") or own_reference)
        elif routing.reference(request) == app_view.reference:
            caller.require_rpc(request.nsid, app_view.reference)
        elif caller.credential is Credential.MODERATOR:
            raise InvalidRequest("Moderator requests cannot be proxied to other app views")
        else:
            return Call(await routing.service_for(caller, request), caller.account)
        return None

    async def subject_of(caller: Caller, params: GetPreferences) -> str:
        if caller.credential is not Credential.MODERATOR:
            return caller.account.did
        if params.did is None:
            raise InvalidRequest("Invalid or missing did parameter")
        if await find_account(database, params.did) is None:
            raise AccountNotFound(params.did)
        return params.did

    @xrpc.query("app.bsky.actor.getPreferences", auth=_READERS)
    async def get_preferences(caller: Caller, request: Request, params: GetPreferences) -> object:
        if call := await elsewhere(caller, request):
            return upstream.forward(call, request)
        stored = await preferences_of(database, await subject_of(caller, params))
        full_access = caller.credential in (Credential.PASSWORD, Credential.MODERATOR)
        return {"preferences": visible(stored, full_access=full_access, now=journal.clock.now())}

    @xrpc.procedure("app.bsky.actor.putPreferences", auth=SESSION)
    async def put_preferences(caller: Caller, request: Request) -> object:
        sent, body = await read_input(request, _PUT, MAX_PREFERENCES_BYTES)
        if call := await elsewhere(caller, request):
            return upstream.forward(call, request, body)
        catalog.validate_value(_DEFINITION, sent.preferences)
        fill_defaults(catalog, _DEFINITION, sent.preferences)

        async def decide(account: Account) -> list[PreferencesSet]:
            stored = await preferences_of(database, account.did)
            full_access = caller.credential is Credential.PASSWORD
            text = _as_json(replaced(stored, sent.preferences, full_access=full_access))
            if text == _as_json(stored):
                return []
            now = journal.clock.now()
            return [PreferencesSet(did=account.did, at=now, actor=caller.actor, preferences=text)]

        await journal.execute_on_account(caller.account.did, decide, known=caller.account)
        return None


def _as_json(preferences: list[Preference]) -> str:
    try:
        return orjson.dumps(preferences).decode()
    except orjson.JSONEncodeError:
        raise InvalidRequest(
            "A preference is nested too deeply or holds too large a number"
        ) from None
