import itertools
from datetime import timedelta
from functools import partial

import pytest

from tests.support.accounts import ADMIN, SERVER, log_in, race, set_status
from tests.support.client import refusal

UNAVAILABLE = (400, "InvalidInviteCode")
DAY_MS = 86_400_000

_numbers = itertools.count()


@pytest.fixture(scope="module")
def server(start_module_server):
    server = start_module_server(PDS_INVITE_REQUIRED="true", PDS_INVITE_INTERVAL=str(DAY_MS))
    yield server
    assert server.verify() == []


@pytest.fixture
def user(server):
    return server.sign_up(inviteCode=new_code(server))


def new_code(server, **fields):
    return server.admin.call(SERVER + "createInviteCode", **fields)["code"]


def try_code(server, code, **changes):
    name = f"guest{next(_numbers)}"
    fields = {"handle": f"{name}.test", "email": f"{name}@example.com", "password": "long enough"}
    return server.post(SERVER + "createAccount", inviteCode=code, **fields | changes)


def codes_of(server, user, **params):
    return log_in(server, user).query(SERVER + "getAccountInviteCodes", **params)["codes"]


def test_a_code_admits_as_many_as_its_count_however_it_is_typed(server):
    code = new_code(server, useCount=3)
    assert try_code(server, code).is_success
    assert try_code(server, f" {code.upper()}\n").is_success
    assert try_code(server, "\ufeff" + code.replace("-", "\u2011")).is_success
    assert refusal(try_code(server, code)) == UNAVAILABLE
    assert refusal(try_code(server, "pds-aaaaa-aaaaa")) == UNAVAILABLE


def test_a_failed_sign_up_burns_no_code(server, user):
    code = new_code(server)
    for changes in ({"handle": user.handle}, {"email": user.email}, {"password": "short"}):
        assert try_code(server, code, **changes).status_code == 400
    assert try_code(server, code).is_success


def test_a_sign_up_that_the_directory_refuses_burns_no_code(start_server, mock_http):
    directory = mock_http()
    directory.route("POST", "/did*", status=400, json={"message": "Not this one"})
    server = start_server(PDS_INVITE_REQUIRED="true", PDS_DID_PLC_URL=directory.url)
    code = new_code(server)
    assert refusal(try_code(server, code)) == (400, "InvalidRequest")
    directory.route("POST", "/did*")
    did = try_code(server, code).json()["did"]
    [listed] = server.admin.query(ADMIN + "getInviteCodes")["codes"]
    assert [use["usedBy"] for use in listed["uses"]] == [did]
    assert server.verify() == []


def test_of_racers_on_two_nodes_for_the_last_use_one_wins(server, start_server):
    node = start_server(database_url=server.database_url, PDS_INVITE_REQUIRED="true")
    code = new_code(server, useCount=2)
    assert try_code(server, code).is_success
    responses = race(*(partial(try_code, each, code) for each in [server, node] * 4))
    assert [refusal(r) for r in responses if not r.is_success] == [UNAVAILABLE] * 7


def test_deleting_an_account_gives_no_use_back_and_ends_its_own_codes(server):
    code = new_code(server)
    did = try_code(server, code).json()["did"]
    owned = new_code(server, forAccount=did)
    server.admin.call(ADMIN + "deleteAccount", did=did)
    server.replay()
    assert refusal(try_code(server, code)) == refusal(try_code(server, owned)) == UNAVAILABLE


def test_anyone_redeems_an_owners_code_and_the_trail_shows_who(server, user):
    made = server.admin.call(SERVER + "createInviteCodes", codeCount=2, forAccounts=[user.did])
    [batch] = made["codes"]
    assert batch["account"] == user.did
    used, unused = batch["codes"]
    guest = try_code(server, used).json()["did"]

    invited_by = server.admin.query(ADMIN + "getAccountInfo", did=guest)["invitedBy"]
    assert (invited_by["code"], invited_by["available"]) == (used, 1)
    assert (invited_by["forAccount"], invited_by["createdBy"]) == (user.did, "admin")
    assert [use["usedBy"] for use in invited_by["uses"]] == [guest]
    assert invited_by in codes_of(server, user)
    assert [each["code"] for each in codes_of(server, user, includeUsed=False)] == [unused]


def test_codes_are_disabled_by_name_or_by_owner(server, user):
    named, owned, spared = new_code(server), new_code(server, forAccount=user.did), new_code(server)
    server.admin.call(ADMIN + "disableInviteCodes", codes=[named, "unknown"], accounts=[user.did])
    assert server.admin.post(ADMIN + "disableInviteCodes", accounts=["admin"]).status_code == 400
    assert refusal(try_code(server, named)) == refusal(try_code(server, owned)) == UNAVAILABLE
    assert codes_of(server, user) == []
    assert try_code(server, spared).is_success


def test_the_codes_of_an_account_rest_while_it_is_taken_down(server, user):
    code = new_code(server, forAccount=user.did)
    set_status(server, user.did, takedown=True)
    assert refusal(try_code(server, code)) == UNAVAILABLE
    set_status(server, user.did, takedown=False)
    assert try_code(server, code).is_success


def test_an_account_earns_a_code_each_interval_with_five_unused_at_most(server, user):
    assert codes_of(server, user) == []
    server.clock.advance(days=2, hours=1)
    assert codes_of(server, user, createAvailable=False) == []
    assert [len(codes) for codes in race(*[partial(codes_of, server, user)] * 3)] == [2, 2, 2]
    new_code(server, forAccount=user.did)  # A gift is on top.
    server.clock.advance(days=10)
    earned = [each for each in codes_of(server, user) if each["createdBy"] == user.did]
    assert len(earned) == 5
    assert try_code(server, earned[0]["code"]).is_success
    assert len(codes_of(server, user)) == 7


def test_a_disabled_quota_earns_nothing_for_that_time(server, user):
    server.admin.call(ADMIN + "disableAccountInvites", account=user.did, note="spam")
    info = server.admin.query(ADMIN + "getAccountInfo", did=user.did)
    assert (info["invitesDisabled"], info["inviteNote"]) == (True, "spam")
    server.clock.advance(days=2, hours=1)
    assert codes_of(server, user) == []
    server.admin.call(ADMIN + "enableAccountInvites", account=user.did)
    server.clock.advance(days=1)
    assert len(codes_of(server, user)) == 1


def test_intervals_before_the_epoch_earn_nothing(server, user, start_server):
    epoch = server.clock.now() + timedelta(days=3, hours=1)
    node = start_server(
        database_url=server.database_url,
        clock=server.clock,
        PDS_INVITE_REQUIRED="true",
        PDS_INVITE_INTERVAL=str(DAY_MS),
        PDS_INVITE_EPOCH=str(int(epoch.timestamp() * 1000)),
    )
    server.clock.advance(days=5, hours=1)
    assert len(codes_of(node, user)) == 2


@pytest.mark.parametrize(
    ("sort", "rank"), [("recent", lambda c: c["createdAt"]), ("usage", lambda c: len(c["uses"]))]
)
def test_all_codes_page_in_order(server, user, sort, rank):
    server.admin.call(SERVER + "createInviteCodes", codeCount=9, useCount=1)
    listing = partial(server.admin.query, ADMIN + "getInviteCodes", sort=sort)
    paged, page = [], listing(limit=4)
    while page["codes"]:
        paged += page["codes"]
        page = listing(limit=4, cursor=page["cursor"])
    assert paged == listing(limit=500)["codes"] == sorted(paged, key=rank, reverse=True)
    assert len(paged) >= 10


@pytest.mark.parametrize(
    "params", [{"sort": "colour"}, {"limit": 501}, {"cursor": "x"}, {"cursor": "9" * 19 + "::a"}]
)
def test_a_bad_listing_is_refused(server, params):
    assert refusal(server.admin.get(ADMIN + "getInviteCodes", **params)) == (400, "InvalidRequest")


@pytest.mark.parametrize(
    "body", [{"useCount": 0}, {"useCount": 2**31}, {"codeCount": 0}, {"codeCount": 10**9}]
)
def test_a_senseless_amount_is_refused(server, body):
    refused = server.admin.post(SERVER + "createInviteCodes", **body)
    assert refusal(refused) == (400, "InvalidRequest")
