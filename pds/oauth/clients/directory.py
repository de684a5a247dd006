"""Finds a client by its name: from the name itself, or by fetching its metadata."""

from dataclasses import replace
from datetime import datetime, timedelta

import msgspec

from pds.clock import Clock
from pds.net.http import FetchError, HttpClient
from pds.oauth.clients import urls
from pds.oauth.clients.metadata import Client, KeySet, loopback_client, published_client
from pds.oauth.errors import InvalidClientMetadata

MAX_AGE = timedelta(minutes=5)
_MAX_CLIENTS = 500
_MAX_DOCUMENT_BYTES = 64 * 1024


class ClientDirectory:
    def __init__(self, http: HttpClient, clock: Clock) -> None:
        self._http = http
        self._clock = clock
        self._fetched: dict[str, tuple[datetime, Client]] = {}

    async def find(self, client_id: str, *, max_age: timedelta = MAX_AGE) -> Client:
        if (query := urls.loopback_query(client_id)) is not None:
            return loopback_client(client_id, query)
        now = self._clock.now()
        if (known := self._fetched.get(client_id)) and now - known[0] < max_age:
            return known[1]
        client = await self._fetch(client_id)
        self._fetched.pop(client_id, None)
        self._fetched[client_id] = now, client
        if len(self._fetched) > _MAX_CLIENTS:
            del self._fetched[next(iter(self._fetched))]
        return client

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
