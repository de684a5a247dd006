"""How each method's reply is brought up to date. Each changes the parsed reply in place."""

from collections.abc import Awaitable, Callable
from urllib.parse import parse_qsl

from pds.bluesky import merge
from pds.bluesky.overlay import Overlay
from pds.bluesky.views import Json, without_none
from pds.protocol.syntax import parse_at_uri

Amendment = Callable[[Json, Overlay], Awaitable[None]]

GET_POST_THREAD = "app.bsky.feed.getPostThread"


async def _profile(reply: Json, overlay: Overlay) -> None:
    if overlay.local.profile_changed:
        view = dict(overlay.views.with_profile(reply, detailed=True))
        reply.clear()
        reply.update(view)


async def _profiles(reply: Json, overlay: Overlay) -> None:
    for profile in reply["profiles"]:
        await _profile(profile, overlay)


async def _feed_authors(reply: Json, overlay: Overlay) -> None:
    if overlay.local.profile_changed:
        merge.update_feed_authors(reply["feed"], overlay.views)


async def _timeline(reply: Json, overlay: Overlay) -> None:
    await _feed_authors(reply, overlay)
    if "cursor" not in _params(overlay):
        merge.insert_into_feed(reply, await overlay.post_views(overlay.local.posts))


async def _author_feed(reply: Json, overlay: Overlay) -> None:
    await _feed_authors(reply, overlay)
    params = _params(overlay)
    if "cursor" not in params and _is_self(params["actor"], overlay):
        posts = await overlay.post_views(overlay.local.posts)
        merge.insert_into_feed(
            reply, [post for post in posts if merge.passes_filter(post, params.get("filter"))]
        )


async def _thread(reply: Json, overlay: Overlay) -> None:
    thread = reply["thread"]
    if thread["$type"] != merge.THREAD_POST:
        return
    if overlay.local.profile_changed:
        merge.update_thread_authors(thread, overlay.views)
    if _params(overlay).get("depth") != "0":
        root = merge.reply_target(thread["post"]["record"], "root") or thread["post"]["uri"]
        replies = [p for p in overlay.local.posts if merge.reply_target(p.record, "root") == root]
        merge.insert_into_thread(thread, await overlay.post_views(replies))


async def thread_of_unindexed_post(overlay: Overlay) -> Json | None:
    """The reply to getPostThread for a post that the AppView does not know, if it is ours."""
    params = _params(overlay)
    asked = parse_at_uri(params["uri"])
    uri = f"at://{overlay.views.did}/{asked.collection}/{asked.rkey}"
    if not _is_self(asked.authority, overlay) or all(p.uri != uri for p in overlay.local.posts):
        return None
    unplaced = {post["uri"]: post for post in await overlay.post_views(overlay.local.posts)}
    thread = top = merge.thread_node(unplaced.pop(uri))
    height = int(params.get("parentHeight", 80))
    while height > 0 and (parent := merge.reply_target(top["post"]["record"], "parent")):
        height -= 1
        if parent not in unplaced:
            above = {"uri": parent, "depth": 0, "parentHeight": height}
            found = await overlay.ask(GET_POST_THREAD, above)
            top.update(without_none({"parent": found.get("thread")}))
            break
        top = top.setdefault("parent", merge.thread_node(unplaced.pop(parent)))
    if params.get("depth") != "0":
        merge.insert_into_thread(thread, list(unplaced.values()))
    return {"thread": thread}


def _params(overlay: Overlay) -> dict[str, str]:
    return dict(parse_qsl(overlay.request.query))


def _is_self(actor: str, overlay: Overlay) -> bool:
    return actor == overlay.views.did or actor.lower() == overlay.views.handle


AMENDMENTS: dict[str, Amendment] = {
    "app.bsky.actor.getProfile": _profile,
    "app.bsky.actor.getProfiles": _profiles,
    "app.bsky.feed.getActorLikes": _feed_authors,
    "app.bsky.feed.getAuthorFeed": _author_feed,
    "app.bsky.feed.getTimeline": _timeline,
    GET_POST_THREAD: _thread,
}
