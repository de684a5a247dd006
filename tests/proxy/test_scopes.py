"""An OAuth app reaches only the methods and services that its scopes name."""

from urllib.parse import quote

from pds.preferences.rules import PERSONAL_DETAILS
from tests.support.app_view import APP_VIEW, APP_VIEW_DID, through
from tests.support.client import refusal
from tests.support.oauth import connect

SEARCH, TIMELINE = "app.bsky.actor.searchActors", "app.bsky.feed.getTimeline"
GET_PREFERENCES, PUT_PREFERENCES = "app.bsky.actor.getPreferences", "app.bsky.actor.putPreferences"
GET_FEED, GET_SKELETON = "app.bsky.feed.getFeed", "app.bsky.feed.getFeedSkeleton"
MISSING = (403, "ScopeMissingError")


def app_with(network, user, *methods, audience=APP_VIEW):
    scopes = [f"rpc:{method}?aud={quote(audience, safe=':*')}" for method in methods]
    return connect(network.server, user, " ".join(["atproto", *scopes]))


def test_a_scope_names_both_method_and_service(network, member):
    other = network.stranger("scoped.example.com", "bsky_appview")
    network.app_view.answer(SEARCH, json={})
    app = app_with(network, member, SEARCH)
    response = app.get(SEARCH)
    assert (response.status_code, network.app_view.callers) == (200, [member.did])
    assert "dpop-nonce" in response.headers
    assert "dpop" not in network.app_view.requests[0].headers

    for method in ("app.bsky.actor.getSuggestions", TIMELINE, GET_PREFERENCES):
        assert refusal(app.get(method)) == MISSING
    for reference in (f"{other.did}#bsky_appview", f"{APP_VIEW_DID}#other"):
        assert refusal(app.request("GET", SEARCH, headers={"atproto-proxy": reference})) == MISSING
    assert (len(network.app_view.requests), other.requests) == (1, [])


def test_the_generic_scope_stops_short_of_chat_and_the_birth_date(network, member):
    chat = "chat.bsky.convo.listConvos"
    for method in (chat, TIMELINE):
        network.app_view.answer(method, json={})
    details = {"$type": PERSONAL_DETAILS, "birthDate": "1990-01-01T00:00:00Z"}
    through(member, APP_VIEW).call(PUT_PREFERENCES, preferences=[details])
    generic = connect(network.server, member, "atproto transition:generic")
    assert generic.query(TIMELINE) == {}
    assert "birthDate" not in generic.get(GET_PREFERENCES).text
    assert refusal(generic.get(chat)) == refusal(generic.get(chat.title())) == MISSING
    chatty = connect(network.server, member, "atproto transition:generic transition:chat.bsky")
    assert chatty.query(chat) == {}


def test_a_feed_needs_the_scope_of_its_skeleton_too(network, member):
    generator, feed = "did:web:feeds.example.com", f"at://{member.did}/app.bsky.feed.generator/a"
    record = {"value": {"did": generator}}
    network.app_view.http.route("GET", "/xrpc/com.atproto.repo.getRecord", json=record)
    network.app_view.answer(GET_FEED, json={}, audience=generator, method=GET_SKELETON)
    for method in (GET_FEED, GET_SKELETON):
        assert refusal(app_with(network, member, method).get(GET_FEED, feed=feed)) == MISSING
    assert app_with(network, member, GET_FEED, GET_SKELETON).query(GET_FEED, feed=feed) == {}


def test_push_registration_needs_a_scope_for_the_notification_service(network, member):
    method = "app.bsky.notification.registerPush"
    network.app_view.answer(method)
    body = {"serviceDid": APP_VIEW_DID, "token": "a", "platform": "web", "appId": "b"}
    assert refusal(app_with(network, member, method).post(method, **body)) == MISSING
    app_with(network, member, method, audience=f"{APP_VIEW_DID}#bsky_notif").call(method, **body)
    assert network.app_view.callers == [member.did]
