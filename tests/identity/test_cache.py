from datetime import UTC, datetime, timedelta

import pytest

from pds.errors import UpstreamFailure
from pds.identity.cache import ResolutionCache
from pds.identity.errors import HandleNotFound

HOUR = timedelta(hours=1)


class Source:
    """Doubles as the clock."""

    def __init__(self):
        self.time = datetime(2026, 1, 1, tzinfo=UTC)
        self.cache = ResolutionCache(
            self, fresh_for=HOUR, usable_for=24 * HOUR, capacity=9, weigh=len
        )

    def now(self):
        return self.time

    async def ask(self, answer, key="key", **options):
        async def fetch():
            if isinstance(answer, Exception):
                raise answer
            return answer

        return await self.cache.get(key, fetch, **options)


async def test_an_answer_serves_until_it_is_stale_or_refreshed():
    source = Source()
    assert await source.ask("one") == "one"
    assert await source.ask("two") == "one"
    assert await source.ask("two", refresh=True) == "two"
    source.time += HOUR
    assert await source.ask("new") == "new"


async def test_a_stale_answer_covers_an_outage_for_a_day_but_never_a_refresh():
    source, outage = Source(), UpstreamFailure("down")
    await source.ask("one")
    with pytest.raises(UpstreamFailure):
        await source.ask(outage, refresh=True)
    source.time += 23 * HOUR
    assert await source.ask(outage) == "one"
    source.time += HOUR
    with pytest.raises(UpstreamFailure):
        await source.ask(outage)


async def test_not_found_clears_the_answer_and_is_not_itself_kept():
    source = Source()
    await source.ask("one")
    with pytest.raises(HandleNotFound):
        await source.ask(HandleNotFound(), refresh=True)
    assert await source.ask("two") == "two"


async def test_a_full_cache_drops_what_was_used_longest_ago():
    source = Source()
    for key in "abcad":
        await source.ask("old", key)
    assert [await source.ask("new", key) for key in "acdb"] == ["old", "old", "old", "new"]


async def test_a_slow_answer_does_not_replace_a_later_one():
    source = Source()

    async def overtaken():
        source.time += timedelta(seconds=1)
        await source.ask("new", refresh=True)
        return "old"

    await source.cache.get("key", overtaken)
    assert await source.ask("any") == "new"
