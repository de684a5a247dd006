from datetime import timedelta

import pytest

from pds.protocol.syntax import format_datetime
from tests.support.accounts import (
    SERVER,
    log_in,
    log_in_with_app_password,
    set_status,
    try_login,
    try_refresh,
)
from tests.support.client import refusal, succeeded
from tests.support.firehose import backfill
from tests.support.mirror import Mirror
from tests.support.waiting import wait_until

DEACTIVATE, ACTIVATE = SERVER + "deactivateAccount", SERVER + "activateAccount"


@pytest.fixture
def news(server, user):
    """Gives the frames since it was last called; an #account frame as its status."""
    cursor = backfill(server)[-1]["seq"]

    def read():
        nonlocal cursor
        frames = backfill(server, cursor)
        cursor = frames[-1]["seq"] if frames else cursor
        assert all(f["active"] == ("status" not in f) for f in frames if f["$type"] == "#account")
        return [
            f.get("status", "active") if f["$type"] == "#account" else f["$type"] for f in frames
        ]

    return read


def status_of(server, user):
    """As getRepoStatus gives it; listRepos must agree."""
    answer = server.get("com.atproto.sync.getRepoStatus", did=user.did).json()
    repos = server.query("com.atproto.sync.listRepos", limit=1000)["repos"]
    listed = next((repo for repo in repos if repo["did"] == user.did), {})
    assert (listed.get("active"), listed.get("status")) == (
        answer.get("active"),
        answer.get("status"),
    )
    return "active" if answer.get("active") else answer.get("status") or answer["error"]


def from_now(server, **amount):
    return format_datetime(server.clock.now() + timedelta(**amount))


def test_an_owner_pauses_and_comes_back(server, user, news):
    user.create()
    news()
    user.call(DEACTIVATE)
    user.call(DEACTIVATE)
    assert (news(), status_of(server, user)) == (["deactivated"], "deactivated")
    for session in (log_in(server, user).session, succeeded(try_refresh(server, user.session))):
        assert (session["active"], session["status"]) == (False, "deactivated")
    checked = user.query(SERVER + "checkAccountStatus")
    assert (checked["activated"], checked["validDid"], checked["indexedRecords"]) == (
        False,
        True,
        1,
    )

    for _ in range(2):
        user.call(ACTIVATE)
        assert (news(), status_of(server, user)) == (["active", "#identity", "#sync"], "active")
    user.create()
    relay = Mirror(server)
    relay.catch_up()
    assert relay.statuses[user.did] is None


def test_takedown_and_deactivation_are_independent(server, user, news):
    user.call(DEACTIVATE)
    set_status(server, user.did, takedown=True)
    assert status_of(server, user) == "takendown"
    set_status(server, user.did, takedown=False)
    assert news() == ["deactivated", "takendown", "deactivated"]
    set_status(server, user.did, takedown=True)
    set_status(server, user.did, takedown=False, deactivated=False)
    assert (news()[-3:], status_of(server, user)) == (["active", "#identity", "#sync"], "active")


def test_an_account_that_is_taken_down_can_only_export_appeal_or_leave(server, user):
    app_password = log_in_with_app_password(server, user).password
    set_status(server, user.did, takedown=True)
    assert refusal(try_login(server, user.did, user.password)) == (401, "AccountTakedown")
    assert refusal(try_login(server, user.did, "a guess")) == (401, "AuthenticationRequired")
    assert try_login(server, user.did, app_password, allowTakendown=True).status_code == 401
    assert refusal(try_refresh(server, user.session)) == (401, "AccountTakedown")

    limited = log_in(server, user, allowTakendown=True)
    assert (limited.session["active"], limited.session["status"]) == (False, "takendown")
    assert limited.get("com.atproto.sync.getRepo", did=user.did).is_success

    set_status(server, user.did, takedown=False)
    for session in (user.session, limited.session):
        assert refusal(try_refresh(server, session)) == (400, "ExpiredToken")
    log_in(server, user).create()


def test_a_scheduled_deletion_outlasts_a_restart_and_happens_unprompted(server, user, news):
    user.call(DEACTIVATE, deleteAfter=from_now(server, days=3))
    server.clock.advance(days=2)
    server.settle()
    assert status_of(server, user) == "deactivated"
    server.stop()
    server.clock.advance(days=1, seconds=1)
    server.start()
    wait_until(lambda: server.get("com.atproto.sync.getRepoStatus", did=user.did).is_error)
    assert news() == ["deleted"]


def test_a_scheduled_deletion_waits_until_a_takedown_is_reversed(server, user):
    set_status(server, user.did, takedown=True)
    limited = log_in(server, user, allowTakendown=True)
    limited.call(DEACTIVATE, deleteAfter=from_now(server, seconds=-1))
    server.settle()
    assert status_of(server, user) == "takendown"
    set_status(server, user.did, takedown=False)
    server.settle()
    assert status_of(server, user) == "RepoNotFound"


@pytest.mark.parametrize("cancelling", [ACTIVATE, DEACTIVATE])
def test_a_scheduled_deletion_can_be_cancelled(server, user, cancelling):
    user.call(DEACTIVATE, deleteAfter=from_now(server, hours=1))
    user.call(cancelling)
    server.clock.advance(hours=2)
    server.settle()
    assert status_of(server, user) in ("active", "deactivated")


@pytest.mark.parametrize(
    "moment", ["tomorrow", "2030-01-01", "", "0001-01-01T00:00:00Z", "1970-01-01T00:00:00Z"]
)
def test_a_deadline_that_is_no_time_is_refused(server, user, moment):
    assert refusal(user.post(DEACTIVATE, deleteAfter=moment)) == (400, "InvalidRequest")
    assert status_of(server, user) == "active"


def test_the_latest_possible_deadline_leaves_the_account_usable(server, user):
    user.call(DEACTIVATE, deleteAfter="9999-12-31T23:59:59-23:00")
    server.settle()
    assert user.query(SERVER + "getSession")["status"] == "deactivated"
