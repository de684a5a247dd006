from tests.access.table import SESSIONS, TAKENDOWN, Row
from tests.support.app_view import APP_VIEW_DID

PUSH = {"serviceDid": APP_VIEW_DID, "token": "t", "platform": "web", "appId": "com.example"}
REPORT = {"reasonType": "com.atproto.moderation.defs#reasonAppeal", "subject": {"$type": "a.b.c"}}


def own(me):
    return {"actor": me.did, "actors": me.did, "uri": f"at://{me.did}/app.bsky.feed.post/a"}


ROWS = [
    Row("com.example.proxied", SESSIONS),  # Stands for every method that is not ours.
    Row("com.atproto.moderation.createReport", SESSIONS | TAKENDOWN, lambda me: REPORT),
    Row(
        "app.bsky.actor.getPreferences",
        SESSIONS | TAKENDOWN | {"moderator"},
        lambda me: {"did": me.bystander},
    ),
    Row("app.bsky.actor.putPreferences", SESSIONS, lambda me: {"preferences": []}),
    Row("app.bsky.actor.getProfile", SESSIONS, own),
    Row("app.bsky.actor.getProfiles", SESSIONS, own),
    Row("app.bsky.feed.getTimeline", SESSIONS),
    Row("app.bsky.feed.getAuthorFeed", SESSIONS, own),
    Row("app.bsky.feed.getActorLikes", SESSIONS, own),
    Row("app.bsky.feed.getPostThread", SESSIONS, own),
    Row(
        "app.bsky.feed.getFeed",
        SESSIONS,
        lambda me: {"feed": f"at://{me.bystander}/app.bsky.feed.generator/a"},
        "400 RecordNotFound The AppView",
    ),
    Row("app.bsky.notification.registerPush", SESSIONS, lambda me: PUSH),
    Row("app.bsky.notification.unregisterPush", SESSIONS, lambda me: PUSH),
]
