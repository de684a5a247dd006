from datetime import UTC, datetime

import pytest

from pds.preferences.rules import DECLARED_AGE, PERSONAL_DETAILS, visible
from tests.migration.traveller import Traveller
from tests.support.app_view import APP_VIEW, through, with_app_password
from tests.support.client import refusal

GET, PUT = "app.bsky.actor.getPreferences", "app.bsky.actor.putPreferences"
ADULT = {"$type": "app.bsky.actor.defs#adultContentPref", "enabled": True}
UNKNOWN = {"$type": "app.bsky.future.defs#pref", "ratio": 0.5, "word": "\0 🦋 '"}
DETAILS = {"$type": PERSONAL_DETAILS, "birthDate": "1990-06-15T00:00:00.000Z"}
GROWN_UP = {"$type": DECLARED_AGE, "isOverAge13": True, "isOverAge16": True, "isOverAge18": True}


def stored(client):
    return client.query(GET)["preferences"]


def test_a_put_replaces_them_in_order_and_needs_no_app_view(server, user):
    assert stored(user) == []
    user.call(PUT, preferences=[UNKNOWN, ADULT, UNKNOWN])
    assert stored(user) == stored(through(user, APP_VIEW)) == [UNKNOWN, ADULT, UNKNOWN]
    assert stored(server.sign_up()) == []
    user.call(PUT, preferences=[])
    assert stored(user) == []


def test_the_lexicons_defaults_are_filled_in(user):
    feed = {"$type": "app.bsky.actor.defs#feedViewPref", "feed": "home"}
    word = {"value": "spoiler", "targets": ["tag"]}
    chosen = word | {"actorTarget": "exclude-following"}
    muted = {"$type": "app.bsky.actor.defs#mutedWordsPref", "items": [word, chosen]}
    user.call(PUT, preferences=[feed, muted])
    assert stored(user) == [
        feed | {"hideRepliesByUnfollowed": True},
        muted | {"items": [word | {"actorTarget": "all"}, chosen]},
    ]


def test_a_put_that_changes_nothing_appends_nothing(server, user):
    user.call(PUT, preferences=[ADULT, DETAILS])
    before = server.events(user.did)
    user.call(PUT, preferences=stored(user))
    assert server.events(user.did) == before


def test_the_birth_date_is_out_of_an_app_passwords_reach(user):
    app = with_app_password(user, privileged=True)
    user.call(PUT, preferences=[DETAILS])
    assert stored(app) == [GROWN_UP]
    assert refusal(app.post(PUT, preferences=[DETAILS])) == (400, "InvalidRequest")
    app.call(PUT, preferences=[ADULT, GROWN_UP | {"isOverAge18": False}])
    assert stored(user) == [DETAILS, ADULT, GROWN_UP]


@pytest.mark.parametrize(("day", "over_16"), [(14, False), (15, True)])
def test_the_age_band_changes_on_the_birthday(day, over_16):
    [band] = visible([DETAILS], full_access=False, now=datetime(2006, 6, day, tzinfo=UTC))
    assert band == GROWN_UP | {"isOverAge16": over_16, "isOverAge18": False}


def nested(depth):
    return {"$type": "app.bsky.a.b", "in": nested(depth - 1)} if depth else {}


@pytest.mark.parametrize(
    "preferences",
    [
        None,
        [1],
        [{"enabled": True}],
        [{"$type": 5}],
        [{"$type": "com.example.pref"}],
        [{"$type": "app.bskyish.pref"}],
        [ADULT | {"enabled": "yes"}],
        [DETAILS | {"birthDate": "June"}],
        [UNKNOWN | {"ratio": 10**30}],
        [nested(300)],
    ],
)
def test_bad_preferences_change_nothing(user, preferences):
    user.call(PUT, preferences=[ADULT])
    assert refusal(user.post(PUT, preferences=preferences)) == (400, "InvalidRequest")
    assert stored(user) == [ADULT]


def test_they_need_a_session_but_not_an_active_account(server, user):
    assert refusal(server.get(GET)) == (401, "AuthMissing")
    user.request("POST", "com.atproto.server.deactivateAccount", json={}).raise_for_status()
    user.call(PUT, preferences=[ADULT])
    assert stored(user) == [ADULT]
    assert server.sign_up().query(GET, did=user.did) == {"preferences": []}


def test_another_app_view_keeps_its_own(network, member):
    other = network.stranger("other.example.com", "bsky_appview")
    other.answer(GET, json={"preferences": [UNKNOWN]})
    other.answer(PUT)
    elsewhere = through(member, f"{other.did}#bsky_appview")
    through(member, APP_VIEW).call(PUT, preferences=[ADULT])
    elsewhere.call(PUT, preferences=[UNKNOWN])
    assert other.requests[-1].json() == {"preferences": [UNKNOWN]}
    assert (stored(elsewhere), stored(member)) == ([UNKNOWN], [ADULT])
    assert network.app_view.requests == []


def test_the_moderation_service_reads_them_but_cannot_write(start_server, mock_http):
    server = start_server()
    moderator = Traveller(server)
    server.restart(PDS_MOD_SERVICE_URL=mock_http().url, PDS_MOD_SERVICE_DID=moderator.did)
    user = server.sign_up()
    user.call(PUT, preferences=[DETAILS])
    reader = moderator.with_service_token(GET)
    assert reader.query(GET, did=user.did) == {"preferences": [DETAILS, GROWN_UP]}
    assert refusal(reader.get(GET)) == (400, "InvalidRequest")
    assert refusal(reader.get(GET, did=moderator.did)) == (400, "AccountNotFound")
    assert moderator.with_service_token(PUT).post(PUT, preferences=[]).is_client_error
    assert Traveller(server).with_service_token(GET).get(GET, did=user.did).is_client_error
