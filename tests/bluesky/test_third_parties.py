import pytest

from tests.support.client import refusal

GET_FEED = "app.bsky.feed.getFeed"
FEED = "at://did:web:author.example.com/app.bsky.feed.generator/cats"
GENERATOR = "did:web:generator.example.com"
PUSH_METHODS = ["app.bsky.notification.registerPush", "app.bsky.notification.unregisterPush"]
DEVICE = {"token": "device", "platform": "ios", "appId": "com.example.app"}


def feed_record(app_view, **response):
    app_view.http.route("GET", "/xrpc/com.atproto.repo.getRecord", **response)


def test_a_feed_is_fetched_with_a_token_for_its_generator(app_view, member):
    feed_record(app_view, json={"value": {"did": GENERATOR}})
    app_view.answer(
        GET_FEED, json={"feed": []}, audience=GENERATOR, method="app.bsky.feed.getFeedSkeleton"
    )
    assert member.query(GET_FEED, feed=FEED, limit=5) == {"feed": []}
    lookup, fetch = app_view.requests
    assert lookup.query["rkey"] == ["cats"]
    assert fetch.query == {"feed": [FEED], "limit": ["5"]}
    assert app_view.callers == [member.did]


@pytest.mark.parametrize(
    ("feed", "record", "error"),
    [
        (FEED, {"json": {"value": {}}}, "UnknownFeed"),
        (FEED, {"json": {"value": {"did": "cats"}}}, "UnknownFeed"),
        (FEED, {"json": {"value": []}}, "UnknownFeed"),
        (FEED, {"status": 400, "json": {"error": "RecordNotFound"}}, "RecordNotFound"),
        ("at://did:web:author.example.com", {}, "UnknownFeed"),
        ("cats", {}, "InvalidRequest"),
    ],
)
def test_a_feed_without_a_generator_is_refused(app_view, member, feed, record, error):
    feed_record(app_view, **record)
    assert refusal(member.get(GET_FEED, feed=feed)) == (400, error)
    assert app_view.http.requests_to(f"/xrpc/{GET_FEED}") == []


@pytest.mark.parametrize("method", PUSH_METHODS)
def test_push_registration_goes_to_the_service_in_the_body(network, member, method):
    other = network.stranger("push.example.com", "bsky_notif", "BskyNotificationService")
    for service in (network.app_view, other):
        service.answer(method)
        body = DEVICE | {"serviceDid": service.did, "ageRestricted": True}
        member.call(method, **body)
        assert (service.requests[-1].json(), service.callers) == (body, [member.did])


def test_push_registration_needs_a_notification_service(network, member):
    other = network.stranger("nopush.example.com", "bsky_notif", "SomethingElse")
    for body in (DEVICE | {"serviceDid": other.did}, DEVICE | {"serviceDid": "x"}, DEVICE):
        assert refusal(member.post(PUSH_METHODS[0], **body)) == (400, "InvalidRequest")
