"""From a DID to its document and from a handle to its DID, whether they live here or not."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from typing import Any

import msgspec

from eventstore.database import Reader
from pds.clock import Clock
from pds.errors import UpstreamFailure
from pds.identity.app_view import ask_app_view
from pds.identity.cache import ResolutionCache
from pds.identity.did_web import fetch_web_document
from pds.identity.directory import Directory
from pds.identity.errors import DidNotFound, HandleNotFound
from pds.identity.handle_lookup import HandleLookup
from pds.identity.handle_rules import is_served_here, normalize_handle
from pds.identity.settings import IdentitySettings
from pds.net.http import HttpClient
from pds.protocol import plc
from pds.protocol.did_document import DidDocument, parse_did_document
from pds.protocol.syntax import Did, Handle
from projections.accounts import find_account
from projections.identity_announcements import last_announced
from projections.plc_outbox import pending_genesis

_CACHED_DOCUMENT_BYTES = 4_000_000
_CACHED_HANDLES = 10_000
_HANDLE_LIFETIME = timedelta(minutes=5)


@dataclass(frozen=True, slots=True)
class Identity:
    """`handle` is None unless the document claims one that resolves back to the DID."""

    did: Did
    handle: Handle | None
    document: DidDocument


class Resolver:
    """`refresh` passes over the caches."""

    def __init__(
        self,
        *,
        settings: IdentitySettings,
        service_domains: Sequence[str],
        own_document: DidDocument,
        database: Reader,
        clock: Clock,
        http: HttpClient,
        directory: Directory,
        handle_lookup: HandleLookup,
        app_view_url: str | None,
    ) -> None:
        self._settings = settings
        self._service_domains = service_domains
        self._own_document = own_document
        self._database = database
        self._http = http
        self._directory = directory
        self._handle_lookup = handle_lookup
        self._app_view_url = app_view_url
        self._documents = ResolutionCache[DidDocument](
            clock,
            fresh_for=settings.cache_fresh_for,
            usable_for=settings.cache_usable_for,
            capacity=_CACHED_DOCUMENT_BYTES,
            weigh=lambda document: len(msgspec.json.encode(document.json)),
        )
        self._handles = ResolutionCache[Did](
            clock, fresh_for=_HANDLE_LIFETIME, usable_for=_HANDLE_LIFETIME, capacity=_CACHED_HANDLES
        )

    async def resolve_did(self, did: str, refresh: bool = False) -> DidDocument:
        """Raises DidNotFound, or UpstreamFailure if it cannot tell."""
        if did.startswith("did:plc:"):
            if self._settings.directory_url is None:
                return await self._directory.document(did)
            if genesis := await pending_genesis(self._database, did):
                return parse_did_document(did, plc.document_for(did, genesis))
            fetch = partial(self._directory.document, did)
        elif did.startswith("did:web:"):
            if did == self._own_document.did:
                return self._own_document
            fetch = partial(fetch_web_document, self._http, did, self._settings.timeout)
        else:
            raise DidNotFound(did, "only did:plc and did:web are supported")
        # A change made through any process of this server gives the DID a new place in the cache.
        key = f"{did} {await last_announced(self._database, did)}"
        return await self._documents.get(key, fetch, refresh=refresh)

    async def find_document(self, did: str) -> dict[str, Any] | None:
        """For answers in which the document is a courtesy."""
        try:
            return (await self.resolve_did(did)).json
        except (DidNotFound, UpstreamFailure):
            return None

    async def resolve_handle(self, handle: str, refresh: bool = False) -> Did:
        """One way only. Raises HandleNotFound."""
        name = normalize_handle(handle)
        account = await find_account(self._database, name)
        if account and account.status is None:
            return Did(account.did)
        if is_served_here(name, self._service_domains):
            raise HandleNotFound
        if self._app_view_url and not refresh:
            timeout = self._settings.timeout
            if did := await ask_app_view(self._http, self._app_view_url, timeout, name):
                return did
        return await self.ask_domain(name, refresh)

    async def ask_domain(self, handle: Handle, refresh: bool = False) -> Did:
        """What the handle's own DNS or web server says, whatever this server believes."""
        fetch = partial(self._handle_lookup.resolve, handle)
        return await self._handles.get(handle, fetch, refresh=refresh)

    async def resolve_identity(self, identifier: str, refresh: bool = False) -> Identity:
        if identifier.startswith("did:"):
            document = await self.resolve_did(identifier, refresh)
            return Identity(document.did, await self._verified_handle(document, refresh), document)
        handle = normalize_handle(identifier)
        did = await self._handle_to_did(handle, refresh)
        document = await self.resolve_did(did, refresh)
        return Identity(did, handle if document.handle == handle else None, document)

    async def _verified_handle(self, document: DidDocument, refresh: bool) -> Handle | None:
        with suppress(HandleNotFound):
            claimed = document.handle
            if claimed and await self._handle_to_did(claimed, refresh) == document.did:
                return claimed
        return None

    async def _handle_to_did(self, handle: Handle, refresh: bool) -> Did:
        """A user's own domain can lapse, so our accounts are no proof of it."""
        if is_served_here(handle, self._service_domains):
            return await self.resolve_handle(handle)
        return await self.ask_domain(handle, refresh)
