"""Finds a client by its name: from the name itself, or by fetching its metadata."""

from dataclasses import replace
from datetime import timedelta

import msgspec

from pds.clock import Clock
from pds.identity.cache import ResolutionCache
from pds.net.http import FetchError, HttpClient
from pds.oauth.clients import urls
from pds.oauth.clients.metadata import Client, KeySet, loopback_client, published_client
from pds.oauth.errors import InvalidClientMetadata

_MAX_AGE = timedelta(minutes=5)
_MAX_CLIENTS = 200
_MAX_DOCUMENT_BYTES = 64 * 1024


class ClientDirectory:
    def __init__(self, http: HttpClient, clock: Clock) -> None:
        self._http = http
        self._cache: ResolutionCache[Client] = ResolutionCache(
            clock, fresh_for=_MAX_AGE, usable_for=_MAX_AGE, capacity=_MAX_CLIENTS
        )

    async def find(self, client_id: str, *, refresh: bool = False) -> Client:
        if (query := urls.loopback_query(client_id)) is not None:
            return loopback_client(client_id, query)
        return await self._cache.get(client_id, lambda: self._fetch(client_id), refresh=refresh)

    async def _fetch(self, client_id: str) -> Client:
        urls.published_host(client_id)  # Refuses a bad name before anything is sent to it.
        client = published_client(client_id, await self._get(client_id, "metadata"))
        if client.keys_url is None:
            return client
        try:
            key_set = msgspec.convert(await self._get(client.keys_url, "key set"), KeySet)
        except msgspec.ValidationError as error:
            raise InvalidClientMetadata(f"The client's key set is wrong: {error}") from None
        return replace(client, keys=key_set.keys)

    async def _get(self, url: str, what: str) -> object:
        try:
            reply = await self._http.request(
                "GET", url, headers={"accept": "application/json"}, max_bytes=_MAX_DOCUMENT_BYTES
            )
            media_type = reply.headers.get("content-type", "").partition(";")[0].strip().lower()
            if reply.status != 200:
                raise FetchError(f"The reply has status {reply.status}, not 200")
            if media_type != "application/json" and not media_type.endswith("+json"):
                raise FetchError("The reply's Content-Type is not application/json")
            return reply.json()
        except FetchError as error:
            raise InvalidClientMetadata(
                f"Could not fetch the client's {what}. {error.message}"
            ) from None
