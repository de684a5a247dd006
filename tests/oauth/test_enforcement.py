"""Each method that takes OAuth needs its scope, and no other scope will do."""

import pytest

from pds.auth.caller import Credential
from tests.support.client import refusal, succeeded
from tests.support.mock_http import MockServer
from tests.support.oauth import connect

VIEW_DID = "did:web:view.example.com"
VIEW = f"{VIEW_DID}%23bsky_appview"
NOTE = {"collection": "com.example.note", "rkey": "one"}
FEED = f"at://{VIEW_DID}/app.bsky.feed.generator/hot"
PUSH = {"serviceDid": VIEW_DID, "token": "t", "platform": "web", "appId": "a"}
MISSING = 403, "ScopeMissingError"


def repo(*actions):
    return [f"repo:com.example.note?action={action}" for action in actions]


def rpc(method, audience=VIEW):
    return [f"rpc:{method}?aud={audience}"]


def write(action):
    return {"$type": f"com.atproto.repo.applyWrites#{action}", **NOTE, "value": {}}


# Method: the scopes that it needs, all of them, and an input that gets as far as the check.
NEEDS = {
    "com.atproto.repo.createRecord": (repo("create"), NOTE | {"record": {}}),
    "com.atproto.repo.putRecord": (repo("create", "update"), NOTE | {"record": {}}),
    "com.atproto.repo.deleteRecord": (repo("delete"), NOTE),
    "com.atproto.repo.applyWrites": (
        repo("create", "update", "delete"),
        {"writes": [write("create"), write("update"), write("delete")]},
    ),
    "com.atproto.repo.uploadBlob": (["blob:application/json"], {}),
    "com.atproto.repo.importRepo": (["account:repo?action=manage"], {}),
    "com.atproto.server.requestEmailConfirmation": (["account:email?action=manage"], {}),
    "com.atproto.server.confirmEmail": (["account:email?action=manage"], {"token": "x"}),
    "com.atproto.server.getServiceAuth": (
        rpc("com.example.ping"),
        {"aud": f"{VIEW_DID}#bsky_appview", "lxm": "com.example.ping"},
    ),
    "com.atproto.identity.updateHandle": (["identity:handle"], {"handle": "admin.test"}),
    "com.atproto.identity.requestPlcOperationSignature": (["identity:*"], {}),
    "com.atproto.identity.signPlcOperation": (["identity:*"], {"token": "x"}),
    "com.atproto.identity.submitPlcOperation": (["identity:*"], {"operation": {}}),
    "com.atproto.moderation.createReport": (
        rpc("com.atproto.moderation.createReport", f"{VIEW_DID}%23atproto_labeler"),
        {"reasonType": "spam", "subject": {"$type": "com.atproto.admin.defs#repoRef"}},
    ),
    "app.bsky.feed.getFeed": (
        rpc("app.bsky.feed.getFeed") + rpc("app.bsky.feed.getFeedSkeleton"),
        {"feed": FEED},
    ),
    **{
        method: (rpc(method, f"{VIEW_DID}%23bsky_notif"), PUSH)
        for method in ("app.bsky.notification.registerPush", "app.bsky.notification.unregisterPush")
    },
    **{
        method: (rpc(method), {"preferences": []})
        for method in (
            "app.bsky.actor.getPreferences",
            "app.bsky.actor.putPreferences",
            "app.bsky.actor.getProfile",
            "app.bsky.actor.getProfiles",
            "app.bsky.feed.getTimeline",
            "app.bsky.feed.getAuthorFeed",
            "app.bsky.feed.getActorLikes",
            "app.bsky.feed.getPostThread",
            "com.example.anyProxiedMethod",
            "chat.bsky.convo.getLog",
        )
    },
}
OPEN_TO_ANY_APP = {
    "com.atproto.server.getSession",
    "com.atproto.server.checkAccountStatus",
    "com.atproto.identity.getRecommendedDidCredentials",
    "com.atproto.repo.listMissingBlobs",
}
EVERY_SCOPE = {scope for needed, _ in NEEDS.values() for scope in needed}


@pytest.fixture(scope="module")
def server(start_module_server, internet):
    with MockServer() as view:
        view.route("*", "/xrpc/*", json={})
        services = {"URL": view.url, "DID": VIEW_DID}
        settings = {
            f"PDS_{service}_{name}": value
            for service in ("BSKY_APP_VIEW", "REPORT_SERVICE")
            for name, value in services.items()
        }
        yield start_module_server(parts=internet.parts(), **settings)


@pytest.fixture(scope="module")
def user(server):
    return server.sign_up()


def with_scopes(server, user, scopes):
    return connect(server, user, " ".join(["atproto", *sorted(scopes)]))


def attempt(app, method):
    given = NEEDS[method][1]
    if ".get" in method:
        return app.get(method, **given)
    return app.post(method, repo=app.did, **given)


def test_the_table_has_every_method_that_takes_oauth(server):
    taking_oauth = {
        nsid
        for nsid, method in server.app.xrpc.methods.items()
        if Credential.OAUTH in method.auth and Credential.NONE not in method.auth
    }
    assert taking_oauth - NEEDS.keys() == OPEN_TO_ANY_APP


@pytest.mark.parametrize("method", NEEDS)
def test_a_method_needs_each_of_its_scopes_and_no_more(server, user, method):
    needed = NEEDS[method][0]
    for lacking in needed:
        others = EVERY_SCOPE - {lacking, "identity:*"} | {"transition:email"}
        response = attempt(with_scopes(server, user, others), method)
        assert refusal(response) == MISSING
        assert lacking in response.json()["message"]
    assert attempt(with_scopes(server, user, needed), method).status_code in (200, 400)


def test_the_generic_scope_stops_at_chat_email_identity_and_import(server, user):
    app = with_scopes(server, user, ["transition:generic"])
    assert {method for method in NEEDS if attempt(app, method).status_code == 403} == {
        method
        for method, (needed, _) in NEEDS.items()
        if needed[0].startswith(("account:", "identity:", "rpc:chat."))
    }
    chatty = with_scopes(server, user, ["transition:generic", "transition:chat.bsky"])
    succeeded(attempt(chatty, "chat.bsky.convo.getLog"))


def test_a_scope_for_one_service_does_not_reach_another(server, user):
    app = with_scopes(server, user, rpc("*"))
    elsewhere = {"atproto-proxy": "did:web:other.example.com#bsky_appview"}
    for method in ("app.bsky.feed.getTimeline", "app.bsky.actor.getPreferences", "com.example.get"):
        succeeded(app.get(method))
        assert refusal(app.request("GET", method, headers=elsewhere)) == MISSING


def test_a_batch_with_one_write_out_of_scope_changes_nothing(server, user):
    app = with_scopes(server, user, repo("create"))
    head = server.query("com.atproto.sync.getLatestCommit", did=user.did)
    writes = [write("create") | {"rkey": "new"}, write("create") | {"collection": "com.example.b"}]
    assert (
        refusal(app.post("com.atproto.repo.applyWrites", repo=user.did, writes=writes)) == MISSING
    )
    assert server.query("com.atproto.sync.getLatestCommit", did=user.did) == head


@pytest.mark.parametrize(
    ("scope", "shown"),
    [("transition:generic", False), ("transition:email", True), ("account:email", True)],
)
def test_the_email_address_is_shown_only_with_its_scope(server, user, scope, shown):
    app = with_scopes(server, user, [scope])
    for method in ("com.atproto.server.getSession", "com.atproto.server.checkAccountStatus"):
        assert (user.email in app.get(method).text) is shown
