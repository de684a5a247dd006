"""The AppView is behind; the author still sees what they have just written."""

import gzip
import json

import pytest

from pds.bluesky.views import Views
from tests.support.blobs import PNG, upload
from tests.support.client import refusal
from tests.support.mock_http import Response

POST, PROFILE = "app.bsky.feed.post", "app.bsky.actor.profile"
TIMELINE, AUTHOR_FEED = "app.bsky.feed.getTimeline", "app.bsky.feed.getAuthorFeed"
THREAD, GET_PROFILE = "app.bsky.feed.getPostThread", "app.bsky.actor.getProfile"
THREAD_POST = "app.bsky.feed.defs#threadViewPost"
LONG_AGO = "2024-01-01T00:00:00.000Z"
CID = "bafyreie5cvv4h45feadgeuwhbcutmh6t2ceseocckahdoe6uat64zmz454"
SOMEONE = {"did": "did:web:someone.example.com", "handle": "someone.example.com"}


class Author:
    """An account that the AppView last indexed when this object was made."""

    def __init__(self, user, app_view):
        self.user = user
        self.app_view = app_view
        self.view = {"did": user.did, "handle": user.handle, "displayName": "Old name"}
        self.index()

    def index(self):
        self.rev = self.user.query("com.atproto.sync.getLatestCommit", did=self.user.did)["rev"]

    def post(self, text, *, reply_to=None, root=None, **fields):
        if reply_to:
            fields["reply"] = {"parent": strong(reply_to), "root": strong(root or reply_to)}
        return self.user.create({"text": text, "createdAt": LONG_AGO, **fields}, POST)

    def edit_profile(self, **fields):
        where = {"repo": self.user.did, "collection": PROFILE, "rkey": "self"}
        self.user.call("com.atproto.repo.putRecord", **where, record=fields)

    def get(self, method, stale, status=200, **params):
        headers = {"atproto-repo-rev": self.rev, "atproto-content-labelers": SOMEONE["did"]}
        self.app_view.answer(method, status=status, json=stale, headers=headers)
        return self.user.get(method, **params)

    def texts(self, method, stale, **params):
        feed = self.get(method, stale, **params).json()["feed"]
        return [item["post"]["record"]["text"] for item in feed]

    def newest_embed(self):
        return self.get(TIMELINE, {"feed": []}).json()["feed"][0]["post"].get("embed")


@pytest.fixture
def author(member, app_view):
    return Author(member, app_view)


def strong(post):
    return {"uri": post["uri"], "cid": post["cid"]}


def indexed(text, by=SOMEONE, **fields):
    uri = f"at://{by['did']}/{POST}/{text}"
    record = {"$type": POST, "text": text, "createdAt": LONG_AGO}
    return {"uri": uri, "cid": CID, "author": by, "record": record, "indexedAt": LONG_AGO} | fields


def feed_of(*posts):
    return {"feed": [{"post": post} for post in posts]}


def outline(node):
    return {node["post"]["record"]["text"]: [outline(reply) for reply in node.get("replies", [])]}


def test_a_first_post_shows_at_once_with_the_lag(author):
    author.edit_profile(displayName="Alice")
    written = author.post("new")
    response = author.get(TIMELINE, feed_of(indexed("old")) | {"cursor": "next"})
    new, old = (item["post"] for item in response.json()["feed"])
    assert (strong(new), new["likeCount"], old) == (strong(written), 0, indexed("old"))
    assert new["author"] == author.view | {"displayName": "Alice"}
    assert response.json()["cursor"] == "next"
    assert int(response.headers["atproto-upstream-lag"]) >= 0
    assert response.headers["atproto-content-labelers"] == SOMEONE["did"]


def test_an_app_view_that_is_level_is_passed_on_untouched(author):
    author.post("new")
    author.index()
    author.user.create()
    response = author.get(TIMELINE, feed_of(indexed("old")))
    assert response.content == json.dumps(feed_of(indexed("old"))).encode()
    assert "atproto-upstream-lag" not in response.headers


def test_the_ten_newest_posts_show_once_each_and_only_on_the_first_page(author):
    posts = [author.post(str(number)) for number in range(12)]
    already_in = indexed("5", author.view, uri=posts[5]["uri"])
    expected = ["11", "10", "9", "8", "7", "6", "4", "3", "2", "5"]
    assert author.texts(TIMELINE, feed_of(already_in)) == expected
    assert author.texts(TIMELINE, feed_of(indexed("old")), cursor="2") == ["old"]


def test_a_post_older_than_the_page_is_left_for_a_later_one(author):
    author.post("mine")
    page = feed_of(indexed("later", indexedAt="2999-01-01T00:00:00.000Z"))
    assert author.texts(TIMELINE, page | {"cursor": "more"}) == ["later"]
    assert author.texts(TIMELINE, page) == ["later", "mine"]


def test_the_authors_own_feed_respects_its_filter_and_its_pin(author):
    author.post("own reply", reply_to=author.post("top"))
    author.post("reply", reply_to=indexed("theirs"))
    pin = {"post": indexed("pin", author.view), "reason": {"$type": "app.bsky.feed.defs#reasonPin"}}

    def shown(actor=author.user.did, **params):
        return author.texts(AUTHOR_FEED, {"feed": [pin]}, actor=actor, **params)

    assert shown() == shown(author.user.handle.upper()) == ["pin", "reply", "own reply", "top"]
    assert shown(filter="posts_and_author_threads") == ["pin", "own reply", "top"]
    assert shown(filter="posts_no_replies") == ["pin", "top"]
    assert shown(filter="posts_with_media") == shown(SOMEONE["did"]) == ["pin"]


def test_a_profile_edit_shows_wherever_the_author_does_and_nowhere_else(author):
    author.edit_profile(displayName="New name", avatar=upload(author.user, PNG, "image/png"))
    stale = author.view | {"description": "Since removed", "followersCount": 3}
    profile = author.get(GET_PROFILE, stale, actor=author.user.did).json()
    assert (profile["displayName"], profile["followersCount"]) == ("New name", 3)
    assert "description" not in profile
    assert author.user.http.get(profile["avatar"]).content == PNG

    assert author.get(GET_PROFILE, SOMEONE).json() == SOMEONE
    several = author.get("app.bsky.actor.getProfiles", {"profiles": [SOMEONE, stale]})
    assert several.json() == {"profiles": [SOMEONE, profile]}
    for method in (TIMELINE, AUTHOR_FEED, "app.bsky.feed.getActorLikes"):
        page = feed_of(indexed("a"), indexed("b", author.view))
        feed = author.get(method, page, actor=author.user.did).json()["feed"]
        assert [item["post"]["author"].get("displayName") for item in feed] == [None, "New name"]


def test_replies_join_their_thread(author):
    top, theirs = indexed("top"), indexed("theirs")
    first = author.post("first", reply_to=top)
    author.post("under first", reply_to=first, root=top)
    author.post("under theirs", reply_to=theirs, root=top)
    author.post("another thread", reply_to=indexed("other"))
    replies = [{"$type": THREAD_POST, "post": theirs}]
    stale = {"thread": {"$type": THREAD_POST, "post": top, "replies": replies}}
    assert outline(author.get(THREAD, stale, uri=top["uri"]).json()["thread"]) == {
        "top": [{"first": [{"under first": []}]}, {"theirs": [{"under theirs": []}]}]
    }


def test_a_thread_is_built_for_a_post_that_the_app_view_lacks(author, app_view):
    top = indexed("top")
    first = author.post("first", reply_to=top)
    second = author.post("second", reply_to=first, root=top)
    author.post("third", reply_to=second, root=top)

    def knows_only_top(request):
        if request.query["uri"] == [top["uri"]]:
            return Response(json={"thread": {"$type": THREAD_POST, "post": top}})
        return Response(400, {"error": "NotFound"}, headers={"atproto-repo-rev": author.rev})

    app_view.answer(THREAD, knows_only_top)
    by_handle = second["uri"].replace(author.user.did, author.user.handle)
    thread = author.user.query(THREAD, uri=by_handle)["thread"]
    assert outline(thread) == {"second": [{"third": []}]}
    assert strong(thread["parent"]["post"]) == strong(first)
    assert thread["parent"]["parent"]["post"] == top
    for unknown in (second["uri"] + "x", second["uri"].replace(author.user.did, SOMEONE["did"])):
        assert refusal(author.user.get(THREAD, uri=unknown)) == (400, "NotFound")


def test_embeds_become_views_that_the_official_lexicons_accept(author, app_view, peer):
    blob = upload(author.user, PNG, "image/png")
    image = {"image": blob, "alt": "A dot", "aspectRatio": {"width": 1, "height": 1}}
    images = {"$type": "app.bsky.embed.images", "images": [image]}
    link = {"uri": "https://example.com", "title": "A", "description": "B", "thumb": blob}
    a_list = {"uri": f"at://{SOMEONE['did']}/app.bsky.graph.list/a", "cid": CID}
    a_feed = {"uri": f"at://{SOMEONE['did']}/app.bsky.feed.generator/a", "cid": CID}
    made = {"creator": SOMEONE, "indexedAt": LONG_AGO}
    list_view = a_list | made | {"name": "A", "purpose": "app.bsky.graph.defs#curatelist"}
    feed_view = a_feed | made | {"displayName": "A", "did": SOMEONE["did"]}
    app_view.answer("app.bsky.feed.getPosts", json={"posts": [indexed("quoted")]})
    app_view.answer("app.bsky.graph.getList", json={"list": list_view})
    app_view.answer("app.bsky.feed.getFeedGenerator", json={"view": feed_view})

    def quote(record):
        return {"$type": "app.bsky.embed.record", "record": strong(record)}

    own = author.post("images", embed=images)
    author.post("link", embed={"$type": "app.bsky.embed.external", "external": link})
    for record in (own, a_list, a_feed):
        author.post("quote", embed=quote(record))
    both = {"record": quote(indexed("quoted")), "media": images}
    author.post("both", embed={"$type": "app.bsky.embed.recordWithMedia", **both})

    page = author.get(TIMELINE, {"feed": []}).json()
    both, of_feed, of_list, of_own, link, images = (item["post"]["embed"] for item in page["feed"])
    assert author.user.http.get(images["images"][0]["fullsize"]).content == PNG
    assert link["external"]["thumb"] == images["images"][0]["thumb"]
    assert of_own["record"]["embeds"] == [both["media"]] == [images]
    assert (of_list["record"]["name"], of_feed["record"]["displayName"]) == ("A", "A")
    assert both["record"]["record"]["value"]["text"] == "quoted"
    source = """import { lexicons, jsonToLex } from '@atproto/api'
        lexicons.assertValidXrpcOutput(input.method, jsonToLex(input.page)); done(true)"""
    assert peer.evaluate(source, method=TIMELINE, page=page)


def test_a_quote_that_cannot_be_fetched_is_shown_as_not_found(author, app_view):
    app_view.answer("app.bsky.feed.getPosts", hang_up=True)
    author.post("a", embed={"$type": "app.bsky.embed.record", "record": strong(indexed("gone"))})
    assert author.newest_embed()["record"]["notFound"]


def test_a_misshapen_record_loses_only_its_embed(author):
    record = {"text": "odd", "embed": {"$type": "app.bsky.embed.images", "images": 1}, "reply": 2}
    author.user.create(record, POST, validate=False)
    assert author.texts(AUTHOR_FEED, {"feed": []}, actor=author.user.did) == ["odd"]
    assert author.newest_embed() is None


@pytest.mark.parametrize("stale", [{"feed": 1}, {"feed": [{}]}, {"other": []}, [1]])
def test_a_reply_of_another_shape_is_passed_on(author, stale):
    author.post("new")
    assert author.get(TIMELINE, stale).json() == stale


@pytest.mark.parametrize("rev", ["", "not a rev", "2222222222222", "jzzzzzzzzzzzz"])
def test_a_rev_that_this_server_cannot_place_changes_nothing(author, rev):
    author.post("new")
    author.rev = rev
    assert author.texts(TIMELINE, {"feed": []}) == []


def test_a_compressed_reply_is_amended_too(author, app_view):
    author.post("new")
    headers = {"atproto-repo-rev": author.rev, "content-encoding": "gzip"}
    app_view.answer(TIMELINE, body=gzip.compress(b'{"feed": []}'), headers=headers)
    response = author.user.request("GET", TIMELINE, headers={"accept-encoding": "br, gzip"})
    assert len(response.json()["feed"]) == 1
    assert app_view.requests[0].headers["accept-encoding"] == "gzip"


def test_a_post_that_is_taken_down_stays_hidden(author, network):
    subject = {"$type": "com.atproto.repo.strongRef", **strong(author.post("bad"))}
    network.server.admin.call(
        "com.atproto.admin.updateSubjectStatus", subject=subject, takedown={"applied": True}
    )
    assert author.texts(TIMELINE, {"feed": []}) == []


def test_images_come_from_the_cdn_if_there_is_one():
    profile = {"avatar": {"ref": {"$link": CID}}, "banner": {"cid": CID, "mimeType": "image/png"}}
    views = Views("did:web:a.test", "a.test", profile, "", "https://cdn.test/%s/%s/%s@jpeg")
    assert views.with_profile({"did": "did:web:a.test"}, detailed=True) == {
        "did": "did:web:a.test",
        "avatar": f"https://cdn.test/avatar/did:web:a.test/{CID}@jpeg",
        "banner": f"https://cdn.test/banner/did:web:a.test/{CID}@jpeg",
    }
