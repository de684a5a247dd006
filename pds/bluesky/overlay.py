"""One request's unindexed records, and the further questions to the AppView that they raise."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import trio

from pds.bluesky.unindexed import Unindexed
from pds.bluesky.views import MISSHAPEN, Json, LocalPost, Views, quoted_uri, without_none
from pds.errors import Refusal
from pds.protocol.syntax import parse_at_uri
from pds.proxy.upstream import Call, Upstream
from pds.xrpc.request import Request

# The client is already waiting, and a post without its quote is better than a late one.
_PATIENCE_SECONDS = 3


@dataclass(frozen=True, slots=True)
class Overlay:
    local: Unindexed
    views: Views
    request: Request
    call: Call
    upstream: Upstream

    async def post_views(self, posts: Sequence[LocalPost]) -> list[Json]:
        # Someone may quote their own post before the AppView knows of either.
        quotes = {post.uri: _as_quote(self.views.post(post, {})) for post in self.local.posts}

        async def look_up(uri: str) -> None:
            if view := await self._quote_view(uri):
                quotes[uri] = view

        async with trio.open_nursery() as nursery:
            for uri in {quoted_uri(post.record) for post in posts} - quotes.keys():
                if uri is not None:
                    nursery.start_soon(look_up, uri)
        return [self.views.post(post, quotes) for post in posts]

    async def ask(self, method: str, params: Mapping[str, Any]) -> Json:
        """The AppView's answer, or nothing if it has none."""
        with trio.move_on_after(_PATIENCE_SECONDS):
            try:
                reply = await self.upstream.query(self.call, self.request, method, params)
            except Refusal:
                return {}
            return (reply.status == 200 and reply.json()) or {}
        return {}

    async def _quote_view(self, uri: str) -> Json | None:
        try:
            match parse_at_uri(uri).collection:
                case "app.bsky.feed.post":
                    found = await self.ask("app.bsky.feed.getPosts", {"uris": uri})
                    return _as_quote(found["posts"][0])
                case "app.bsky.feed.generator":
                    found = await self.ask("app.bsky.feed.getFeedGenerator", {"feed": uri})
                    return {**found["view"], "$type": "app.bsky.feed.defs#generatorView"}
                case "app.bsky.graph.list":
                    found = await self.ask("app.bsky.graph.getList", {"list": uri, "limit": 1})
                    return {**found["list"], "$type": "app.bsky.graph.defs#listView"}
        except MISSHAPEN:
            pass
        return None


def _as_quote(post: Json) -> Json:
    return without_none(
        {
            "$type": "app.bsky.embed.record#viewRecord",
            **{name: post[name] for name in ("uri", "cid", "author", "indexedAt")},
            "value": post["record"],
            "labels": post.get("labels"),
            "embeds": [post["embed"]] if "embed" in post else None,
        }
    )
