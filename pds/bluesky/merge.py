"""Putting an account's newest posts and profile into an AppView's reply, in place.

Posts are post views, oldest first. One that the reply already holds is never added twice.
"""

from collections.abc import Iterator, Sequence

from pds.bluesky.views import MISSHAPEN, Json, Views

THREAD_POST = "app.bsky.feed.defs#threadViewPost"
_PINNED = "app.bsky.feed.defs#reasonPin"
_MEDIA = {"app.bsky.embed.images", "app.bsky.embed.gallery", "app.bsky.embed.video"}


def reply_target(record: Json, which: str) -> str | None:
    """The URI of a reply's `parent` or `root`."""
    try:
        uri = record["reply"][which]["uri"]
    except MISSHAPEN:
        return None
    return uri if isinstance(uri, str) else None


def passes_filter(post: Json, feed_filter: str | None) -> bool:
    """Whether a post belongs on the tab of its author's profile that the filter stands for."""
    root = reply_target(post["record"], "root")
    match feed_filter:
        case "posts_no_replies":
            return root is None
        case "posts_and_author_threads":
            return root is None or root.startswith(f"at://{post['author']['did']}/")
        case "posts_with_media":
            return _media_type(post["record"]) in _MEDIA
        case "posts_with_video":
            return _media_type(post["record"]) == "app.bsky.embed.video"
    return True


def _media_type(record: Json) -> str | None:
    try:
        return str(record["embed"].get("media", record["embed"])["$type"])
    except MISSHAPEN:
        return None


def update_feed_authors(feed: list[Json], views: Views) -> None:
    for item in feed:
        item["post"]["author"] = views.with_profile(item["post"]["author"])


def insert_into_feed(page: Json, posts: Sequence[Json]) -> None:
    """Insert each post by time, under any pinned one, unless it belongs on a later page."""
    feed = page["feed"]
    present = {item["post"]["uri"] for item in feed}
    for post in posts:
        if post["uri"] in present:
            continue
        older = (at for at, item in enumerate(feed) if _sorts_below(item, post["indexedAt"]))
        index = next(older, len(feed))
        if index < len(feed) or not feed or not page.get("cursor"):
            feed.insert(index, {"post": post})


def _sorts_below(item: Json, time: str) -> bool:
    reason = item.get("reason", {})
    shown_at: str = reason.get("indexedAt", item["post"]["indexedAt"])
    return reason.get("$type") != _PINNED and shown_at <= time


def thread_node(post: Json) -> Json:
    return {"$type": THREAD_POST, "post": post}


def insert_into_thread(thread: Json, posts: Sequence[Json]) -> None:
    """Make each post the first reply of its parent, if the thread shows that parent."""
    nodes = {node["post"]["uri"]: node for node in _descendants(thread)}
    for post in posts:
        parent = nodes.get(reply_target(post["record"], "parent"))
        if parent is not None and post["uri"] not in nodes:
            nodes[post["uri"]] = thread_node(post)
            parent.setdefault("replies", []).insert(0, nodes[post["uri"]])


def update_thread_authors(thread: Json, views: Views) -> None:
    nodes = list(_descendants(thread))
    while (thread := thread.get("parent", {})).get("$type") == THREAD_POST:
        nodes.append(thread)
    for node in nodes:
        node["post"]["author"] = views.with_profile(node["post"]["author"])


def _descendants(node: Json) -> Iterator[Json]:
    if node.get("$type") == THREAD_POST:
        yield node
        for reply in node.get("replies", ()):
            yield from _descendants(reply)
