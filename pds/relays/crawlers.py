"""Sends requestCrawl to the relays that the operator named."""

from collections.abc import Sequence
from datetime import datetime

import trio

from eventstore.database import Database
from eventstore.log import EventLog
from pds.clock import Clock
from pds.firehose.frames import PUBLIC_NAMES
from pds.net.http import HttpClient
from pds.protocol.syntax import quote
from pds.reactors import TryLater
from pds.relays.presence import anyone_subscribed
from pds.relays.schedule import Schedule
from schema.events.operations import ServerRewound


class Crawlers:
    def __init__(
        self, urls: Sequence[str], hostname: str, database: Database, http: HttpClient, clock: Clock
    ) -> None:
        self._hostname = hostname
        self._database = database
        self._log = EventLog(database)
        self._http = http
        self._clock = clock
        self._schedules = {url: Schedule() for url in urls}
        self._seen: int | None = None
        self._looking = trio.Lock()  # So that no event is noted twice.

    async def due(self, now: datetime) -> list[str]:
        async with self._looking:
            await self._note_new_events()
        return [url for url, schedule in self._schedules.items() if schedule.is_due(now)]

    async def _note_new_events(self) -> None:
        head = await self._log.head()
        seen = head if self._seen is None else self._seen
        if await self._any_between([ServerRewound.NAME], seen, head):
            self._schedules = {url: Schedule() for url in self._schedules}
        news = await self._any_between(PUBLIC_NAMES, seen, head)
        subscribed = await anyone_subscribed(self._database)
        self._seen = head
        for schedule in self._schedules.values():
            schedule.note(news=news, subscribed=subscribed)

    async def ask(self, url: str) -> None:
        if not self._schedules[url].is_due(self._clock.now()):
            return
        reply = await self._http.request(
            "POST",
            f"{url}/xrpc/com.atproto.sync.requestCrawl",
            json={"hostname": self._hostname},
            trusted=True,
            timeout=30,  # A relay probes this server before it answers.
        )
        if not 200 <= reply.status < 300:
            said = quote(reply.body.decode(errors="replace"), 200)
            raise TryLater(f"the relay answered {reply.status}: {said}")
        self._schedules[url].asked(self._clock.now())

    async def _any_between(self, names: Sequence[str], after: int, until: int) -> bool:
        return after < until and bool(
            await self._log.sizes(names, after=after, until=until, limit=1)
        )
