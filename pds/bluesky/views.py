"""An account's own records, shaped as the AppView will show them once it has indexed them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

Json = dict[str, Any]

# What reading JSON of an unexpected shape raises. Records can be written without validation,
# and an AppView can send anything.
MISSHAPEN = (LookupError, TypeError, AttributeError, ValueError, RecursionError)


@dataclass(frozen=True, slots=True)
class LocalPost:
    uri: str
    cid: str
    record: Json
    indexed_at: str


def without_none(fields: Json) -> Json:
    return {name: value for name, value in fields.items() if value is not None}


def quoted_uri(record: Json) -> str | None:
    """The URI of the record that a post embeds."""
    try:
        embed = record["embed"]
        if embed["$type"] == "app.bsky.embed.recordWithMedia":
            embed = embed["record"]
        uri = embed["record"]["uri"]
    except MISSHAPEN:
        return None
    return uri if isinstance(uri, str) else None


@dataclass(frozen=True, slots=True)
class Views:
    did: str
    handle: str
    profile: Json
    public_url: str
    cdn_url_pattern: str | None

    def with_profile(self, view: Json, *, detailed: bool = False) -> Json:
        """An actor view with the fields of the current profile. Other people's are unchanged."""
        if view["did"] != self.did:
            return view
        fields = {
            "displayName": self._profile_text("displayName"),
            "pronouns": self._profile_text("pronouns"),
            "avatar": self._image_url("avatar", self.profile.get("avatar")),
        }
        if detailed:
            fields["description"] = self._profile_text("description")
            fields["website"] = self._profile_text("website")
            fields["banner"] = self._image_url("banner", self.profile.get("banner"))
        return without_none(view | fields)

    def post(self, post: LocalPost, quotes: Mapping[str, Json]) -> Json:
        """`quotes` holds the AppView's view of each quoted record that it knows."""
        try:
            embed = self._embed(post.record["embed"], quotes)
        except MISSHAPEN:
            embed = None
        return without_none(
            {
                "uri": post.uri,
                "cid": post.cid,
                "author": self.with_profile({"did": self.did, "handle": self.handle}),
                "record": post.record,
                "embed": embed,
                **dict.fromkeys(("likeCount", "replyCount", "repostCount", "quoteCount"), 0),
                "indexedAt": post.indexed_at,
            }
        )

    def _embed(self, embed: Json, quotes: Mapping[str, Json]) -> Json | None:
        view: Json
        match kind := embed["$type"].removesuffix("#main"):
            case "app.bsky.embed.images":
                view = {"images": [self._image(image, "thumb") for image in embed["images"]]}
            case "app.bsky.embed.gallery":
                image_type = {"$type": "app.bsky.embed.gallery#viewImage"}
                view = {"items": [image_type | self._image(i, "thumbnail") for i in embed["items"]]}
            case "app.bsky.embed.external":
                link = embed["external"]
                fields = {name: link[name] for name in ("uri", "title", "description")}
                thumb = self._image_url("feed_thumbnail", link.get("thumb"))
                view = {"external": without_none(fields | {"thumb": thumb})}
            case "app.bsky.embed.record":
                uri = embed["record"]["uri"]
                unknown = {"$type": f"{kind}#viewNotFound", "uri": uri, "notFound": True}
                view = {"record": quotes.get(uri, unknown)}
            case "app.bsky.embed.recordWithMedia":
                quote = self._embed(embed["record"] | {"$type": "app.bsky.embed.record"}, quotes)
                media = self._embed(embed["media"], quotes)
                if media is None:
                    return quote
                view = {"record": quote, "media": media}
            case _:
                return None  # A video's view needs a playlist that only the AppView can name.
        return {"$type": f"{kind}#view", **view}

    def _image(self, image: Json, thumbnail_field: str) -> Json:
        return without_none(
            {
                thumbnail_field: self._image_url("feed_thumbnail", image["image"]),
                "fullsize": self._image_url("feed_fullsize", image["image"]),
                "alt": image["alt"],
                "aspectRatio": image.get("aspectRatio"),
            }
        )

    def _image_url(self, preset: str, blob: Any) -> str | None:
        try:
            cid = blob["ref"]["$link"] if "ref" in blob else blob["cid"]
        except MISSHAPEN:
            return None
        if self.cdn_url_pattern is None:
            did = self.did.replace("%", "%25")
            return f"{self.public_url}/xrpc/com.atproto.sync.getBlob?did={did}&cid={cid}"
        start, after_preset, after_did, end = self.cdn_url_pattern.split("%s")
        return f"{start}{preset}{after_preset}{self.did}{after_did}{cid}{end}"

    def _profile_text(self, field: str) -> str | None:
        text = self.profile.get(field)
        return text if isinstance(text, str) else None
