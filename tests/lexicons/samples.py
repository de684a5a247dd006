"""Records shaped as the Bluesky app writes them, and near misses."""

NOW = "2026-03-01T12:00:00.000Z"
DID = "did:plc:ewvi7nxzyoun6zhxrhs64oiz"
TID = "3kznmn7xqxl22"
POST_URI = f"at://{DID}/app.bsky.feed.post/{TID}"
LIST_URI = f"at://{DID}/app.bsky.graph.list/{TID}"
SUBJECT = {"uri": POST_URI, "cid": "bafyreiclp443lavogvhj3d2ob2cxbfuscni2k5jk7bebjzg7khl3esabwq"}
FAMILY = "\N{WOMAN}\u200d\N{GIRL}"
LABELS = {"$type": "com.atproto.label.defs#selfLabels", "values": [{"val": "graphic-media"}]}


def post(**fields):
    return "app.bsky.feed.post", TID, {"text": "hello", "createdAt": NOW, **fields}


def linked(uri):
    feature = {"$type": "app.bsky.richtext.facet#link", "uri": uri}
    return post(facets=[{"index": {"byteStart": 0, "byteEnd": 5}, "features": [feature]}])


def images(blob, count=1):
    image = {"image": blob, "alt": "", "aspectRatio": {"width": 4, "height": 3}}
    return {"$type": "app.bsky.embed.images", "images": [image] * count}


def accepted(picture):
    quoted = {"$type": "app.bsky.embed.record", "record": SUBJECT}
    external = {"uri": "https://example.com/é?a=b#c", "title": "", "description": ""}
    mention = {"$type": "app.bsky.richtext.facet#mention", "did": DID}
    facet = {"index": {"byteStart": 0, "byteEnd": 1}, "features": [mention]}
    rules = [{"$type": "app.bsky.feed.threadgate#listRule", "list": LIST_URI}]
    return [
        post(text="", langs=["en", "pt-BR", "zh-Hant"], labels=LABELS, via="an extra field"),
        post(text="e\u0301" * 300),
        post(text=FAMILY * 270),
        post(text="\u0915\u094d\u0937" * 300),  # One grapheme each since Unicode 15.1.
        post(createdAt="2026-03-01T12:00:00.123456789+05:30"),
        post(facets=[{"$type": "app.bsky.richtext.facet", **facet}]),
        post(reply={"root": SUBJECT, "parent": {"$type": "com.atproto.repo.strongRef", **SUBJECT}}),
        post(embed=images(picture, 4)),
        post(embed={"$type": "app.bsky.embed.external", "external": external}),
        post(
            embed={
                "$type": "app.bsky.embed.recordWithMedia",
                "record": quoted,
                "media": images(picture),
            }
        ),
        post(embed={"$type": "com.example.novelty", "anything": [1]}),
        linked("mailto:a@example.com"),
        ("app.bsky.feed.like", TID, {"subject": SUBJECT, "via": SUBJECT, "createdAt": NOW}),
        ("app.bsky.feed.repost", TID, {"subject": SUBJECT, "createdAt": NOW}),
        ("app.bsky.graph.follow", TID, {"subject": DID, "createdAt": NOW}),
        ("app.bsky.graph.listitem", TID, {"subject": DID, "list": LIST_URI, "createdAt": NOW}),
        (
            "app.bsky.graph.list",
            TID,
            {"name": "a", "purpose": "app.bsky.graph.defs#curatelist", "createdAt": NOW},
        ),
        ("app.bsky.feed.threadgate", TID, {"post": POST_URI, "allow": rules, "createdAt": NOW}),
        ("app.bsky.actor.profile", "self", {"avatar": picture, "pinnedPost": SUBJECT}),
        ("chat.bsky.actor.declaration", "self", {"allowIncoming": "following"}),
        ("com.atproto.lexicon.schema", "com.example.thing", {"lexicon": 1}),
        ("site.standard.graph.subscription", TID, {"publication": POST_URI}),
    ]


def refused(picture):
    return [
        post(text="a" * 301),
        post(text=FAMILY * 290),  # Few enough graphemes, too many bytes.
        post(text=None),
        post(createdAt="2026-03-01 12:00"),
        post(langs=["en_US"]),
        post(langs=["en", "de", "fr", "es"]),
        post(embed=images(picture, 5)),
        post(embed=images({"cid": picture["ref"]["$link"], "mimeType": "image/png"})),
        post(embed={"images": []}),
        post(reply={"root": SUBJECT, "parent": {**SUBJECT, "cid": "not a cid"}}),
        post(reply={"root": SUBJECT, "parent": {**SUBJECT, "cid": SUBJECT["cid"][:-3]}}),
        post(reply={"root": SUBJECT, "parent": {**SUBJECT, "$type": "app.bsky.feed.post"}}),
        linked("example.com"),
        ("app.bsky.feed.post", "not-a-tid", post()[2]),
        ("app.bsky.actor.profile", "other", {}),
        ("app.bsky.actor.profile", "self", {"avatar": {**picture, "size": 10**8}}),
        ("app.bsky.actor.profile", "self", {"avatar": {**picture, "mimeType": "image/gif"}}),
        ("app.bsky.graph.follow", TID, {"subject": "alice.example.com", "createdAt": NOW}),
    ]


UNKNOWN = [
    (nsid, TID, {})
    for nsid in ("com.example.thing", "social.grain.photo", "app.bsky.feed.getTimeline")
]
