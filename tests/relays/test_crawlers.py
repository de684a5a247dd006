import itertools
from datetime import UTC, datetime, timedelta

import pytest

from pds.config.env import Env
from pds.errors import OperatorError
from pds.relays.presence import anyone_subscribed
from pds.relays.schedule import Schedule
from pds.relays.wiring import crawler_urls
from schema.events.operations import SERVER_STREAM, ServerRewound
from tests.support.firehose import subscribe
from tests.support.waiting import wait_until

PATH = "/xrpc/com.atproto.sync.requestCrawl"


@pytest.fixture
def relay(mock_http):
    relay = mock_http()
    relay.route("POST", PATH)
    return relay


def asks_after(server, relay, **wait):
    server.clock.advance(**wait)
    server.settle()
    return len(relay.requests)


def test_every_start_asks_and_a_failing_relay_holds_up_no_other(start_server, relay, mock_http):
    failing = mock_http()
    failing.route("POST", PATH, status=503)
    server = start_server(PDS_CRAWLERS=f"{failing.url}, {relay.url}/")
    assert relay.wait_for(PATH)[0].json() == {"hostname": "localhost"}
    failing.wait_for(PATH)
    failing.route("POST", PATH)
    server.settle()
    accepted = len(failing.requests)
    assert accepted >= 2
    assert (asks_after(server, relay, hours=1), len(failing.requests)) == (1, accepted)
    server.restart()
    relay.wait_for(PATH, 2)


def test_new_events_ask_unless_some_node_has_a_subscriber(start_server, relay):
    server = start_server(PDS_CRAWLERS=relay.url)
    relay.wait_for(PATH)
    other_node = start_server(PDS_CRAWLERS=relay.url, database_url=server.database_url)

    def subscribed():
        return server.run(anyone_subscribed, server.app.database)

    with subscribe(other_node):
        wait_until(subscribed)
        user = server.sign_up()
        assert asks_after(server, relay, minutes=1) == 1
    wait_until(lambda: not subscribed())
    assert asks_after(server, relay, minutes=1) == 1
    user.create()
    relay.wait_for(PATH, 2)


def test_a_rewound_log_asks_at_once(start_server, relay):
    server = start_server(PDS_CRAWLERS=relay.url)
    assert asks_after(server, relay, seconds=0) == 1
    rewound = ServerRewound(at=server.clock.now())
    server.run(server.app.journal.append, [rewound], {SERVER_STREAM: 0})
    assert asks_after(server, relay, seconds=0) == 2


def gaps_between_asks(schedule, start, hours, *, subscribed):
    """In seconds, on a server that has new events all the time."""
    times = []
    for second in range(hours * 3600):
        schedule.note(news=True, subscribed=subscribed)
        if schedule.is_due(now := start + timedelta(seconds=second)):
            schedule.asked(now)
            times.append(second)
    return [later - earlier for earlier, later in itertools.pairwise(times)]


def test_unanswered_asks_back_off_and_a_subscriber_resets_them():
    schedule, start = Schedule(), datetime(2025, 1, 1, tzinfo=UTC)
    gaps = gaps_between_asks(schedule, start, 1, subscribed=False)
    assert gaps == [2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 1200]
    start += timedelta(hours=1)
    assert set(gaps_between_asks(schedule, start, 1, subscribed=True)) == {1200}
    start += timedelta(hours=1)
    assert gaps_between_asks(schedule, start, 1, subscribed=False)[0] == 4


def test_relays_may_be_named_by_host_alone():
    assert crawler_urls(Env({"PDS_CRAWLERS": "relay.example.com, http://b.example.com/,"})) == [
        "https://relay.example.com",
        "http://b.example.com",
    ]
    with pytest.raises(OperatorError, match="PDS_CRAWLERS"):
        crawler_urls(Env({"PDS_CRAWLERS": "ftp://relay.example.com"}))
