"""With the reference PLC directory as the remote one."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from pds.protocol.keys import PrivateKey
from schema.events.operations import SERVER_STREAM, ServerRewound
from tests.identity.owner import change_elsewhere
from tests.support.client import refusal
from tests.support.firehose import backfill
from tests.support.mirror import Mirror, export
from tests.support.mock_http import MockServer
from tests.support.plc import DirectoryGateway
from tests.support.waiting import wait_until

UPDATE_HANDLE = "com.atproto.identity.updateHandle"
NEW_ACCOUNT = ["#identity", "#account", "#commit", "#sync"]
OPERATOR_KEY = PrivateKey.generate()


@pytest.fixture(scope="module")
def gateway(reference_plc):
    with MockServer() as mock:
        gateway = DirectoryGateway(mock, reference_plc.url)
        yield gateway
        gateway.direct.close()


@pytest.fixture(scope="module")
def server(start_module_server, gateway):
    server = start_module_server(
        PDS_DID_PLC_URL=gateway.url,
        PDS_RECOVERY_DID_KEY=OPERATOR_KEY.public_key.did_key,
        PDS_ID_RESOLVER_TIMEOUT="30000",
    )
    yield server
    assert server.verify() == []


@pytest.fixture(autouse=True)
def _mended(gateway):
    yield
    gateway.mend()


@pytest.fixture
def recover(server, gateway):
    def recover():
        gateway.mend()
        server.settle()

    return recover


def frames(server, did):
    return [frame for frame in backfill(server) if did in (frame.get("did"), frame.get("repo"))]


def kinds(server, did):
    return [frame["$type"] for frame in frames(server, did)]


def describe(server, user):
    return server.query("com.atproto.repo.describeRepo", repo=user.did)


def pending(server, did):
    rows = json.loads(server.cli("plc", "pending", "--json").stdout)
    return next(((row["waits_for"], row["refusal"]) for row in rows if row["did"] == did), None)


def rewind(server):
    async def decide():
        return [ServerRewound(at=server.clock.now())]

    server.run(server.app.journal.execute, SERVER_STREAM, decide)


def test_a_sign_up_is_published_once_and_announced_before_it_returns(server, gateway):
    own_key = PrivateKey.generate("p256").public_key.did_key
    user = server.sign_up(recoveryKey=own_key)

    data = gateway.data(user.did)
    assert data["alsoKnownAs"] == [f"at://{user.handle}"]
    assert data["services"]["atproto_pds"]["endpoint"] == server.url
    assert data["rotationKeys"][:-1] == [own_key, OPERATOR_KEY.public_key.did_key]
    assert kinds(server, user.did) == NEW_ACCOUNT
    server.replay()
    server.settle()
    assert len(gateway.posts(user.did)) == 1
    assert server.http.get(f"/{user.did}").status_code == 404


def test_a_sign_up_and_a_rename_during_an_outage_complete_unaided_after_a_restart(server, gateway):
    renamed = server.sign_up()
    gateway.mock.stop()
    newcomer = server.sign_up()
    renamed.call(UPDATE_HANDLE, handle="patient.test")

    assert kinds(server, newcomer.did) == []
    assert kinds(server, renamed.did) == NEW_ACCOUNT
    assert describe(server, newcomer)["handleIsCorrect"]
    assert pending(server, newcomer.did) == ("genesis", None)
    assert pending(server, renamed.did) == ("handle", None)

    server.restart()
    gateway.mock.start()
    wait_until(
        lambda: not server.sql("SELECT did FROM plc_queue UNION SELECT did FROM plc_updates")
    )

    assert kinds(server, newcomer.did) == NEW_ACCOUNT
    assert gateway.data(newcomer.did)["did"] == newcomer.did
    assert gateway.data(renamed.did)["alsoKnownAs"] == ["at://patient.test"]
    assert frames(server, renamed.did)[-1]["handle"] == "patient.test"


def test_an_account_used_before_its_did_was_published_is_announced_whole(server, gateway, recover):
    gateway.cut_off()
    user = server.sign_up()
    user.create()
    user.call(UPDATE_HANDLE, handle="eager.test")
    assert kinds(server, user.did) == []

    recover()
    assert kinds(server, user.did) == ["#identity", "#account", "#sync", "#identity"]
    assert gateway.data(user.did)["alsoKnownAs"] == ["at://eager.test"]
    mirror = Mirror(server)
    mirror.catch_up()
    user.create()
    mirror.catch_up()
    assert len(mirror.repos[user.did].records) == 2


def test_a_lost_reply_is_recognised_from_the_directorys_log(server, gateway, recover):
    gateway.lose_next_reply()
    user = server.sign_up()
    assert kinds(server, user.did) == []
    recover()

    gateway.lose_next_reply()
    user.call(UPDATE_HANDLE, handle="unheard.test")
    recover()

    assert gateway.posts(user.did) == gateway.log(user.did)
    assert len(gateway.log(user.did)) == 2
    assert kinds(server, user.did) == [*NEW_ACCOUNT, "#identity"]


def test_only_the_last_of_several_waiting_renames_is_published(server, gateway, recover, user):
    gateway.drop_operations()
    for handle in ("first-try.test", "second-try.test"):
        user.call(UPDATE_HANDLE, handle=handle)
    recover()
    assert [op["alsoKnownAs"] for op in gateway.log(user.did)[1:]] == [["at://second-try.test"]]


def test_an_operation_that_arrives_after_its_rename_was_undone_has_no_effect(server, gateway, user):
    gateway.drop_operations()
    user.call(UPDATE_HANDLE, handle="delayed.test")
    delayed = gateway.posts(user.did)[-1]
    gateway.mend()
    user.call(UPDATE_HANDLE, handle=user.handle)

    assert gateway.direct.post(f"/{user.did}", json=delayed).status_code == 400
    assert gateway.data(user.did)["alsoKnownAs"] == [f"at://{user.handle}"]


def test_a_rename_keeps_what_the_owner_changed_elsewhere_meanwhile(server, gateway, recover, user):
    gateway.drop_operations()
    user.call(UPDATE_HANDLE, handle="shared.test")
    aliases = [f"at://{user.handle}", "https://example.com"]
    change_elsewhere(gateway.direct, user.did, OPERATOR_KEY, alsoKnownAs=aliases)
    recover()
    assert gateway.data(user.did)["alsoKnownAs"] == ["at://shared.test", "https://example.com"]


def test_an_operation_that_loses_a_race_is_signed_again(server, gateway, user):
    def overtake(request):
        gateway.mend()
        change_elsewhere(gateway.direct, user.did, OPERATOR_KEY, alsoKnownAs=["https://a.example"])
        return gateway.forward(request)

    gateway.mock.route("POST", "/*", overtake)
    user.call(UPDATE_HANDLE, handle="overtaken.test")
    assert gateway.data(user.did)["alsoKnownAs"] == ["at://overtaken.test", "https://a.example"]


def test_a_rename_that_the_owner_overruled_is_not_repeated(server, gateway, recover, user):
    gateway.lose_next_reply()
    user.call(UPDATE_HANDLE, handle="overruled.test")
    change_elsewhere(gateway.direct, user.did, OPERATOR_KEY, alsoKnownAs=["at://own.example.com"])
    recover()
    assert gateway.data(user.did)["alsoKnownAs"] == ["at://own.example.com"]
    assert pending(server, user.did) is None


def test_after_a_rewind_only_work_that_nobody_did_is_published(server, gateway, recover):
    untouched, moved_on = server.sign_up(), server.sign_up()
    gateway.cut_off()
    untouched.call(UPDATE_HANDLE, handle="still-due.test")
    moved_on.call(UPDATE_HANDLE, handle="long-gone.test")
    change_elsewhere(gateway.direct, moved_on.did, OPERATOR_KEY, alsoKnownAs=["at://later.test"])
    rewind(server)
    recover()
    assert gateway.data(untouched.did)["alsoKnownAs"] == ["at://still-due.test"]
    assert gateway.data(moved_on.did)["alsoKnownAs"] == ["at://later.test"]


def test_a_refused_sign_up_says_why_and_leaves_nothing_behind(server, gateway):
    gateway.refuse_operations("Closed today")
    fields = {"handle": "turned-away.test", "email": "away@example.com", "password": "long enough"}
    response = server.post("com.atproto.server.createAccount", **fields)
    assert refusal(response) == (400, "InvalidRequest")
    assert "Closed today" in response.json()["message"]

    gateway.mend()
    assert server.sign_up(**fields).handle == "turned-away.test"


def test_a_refused_rename_says_why_and_keeps_the_old_handle(server, gateway, user):
    gateway.refuse_operations("Too many operations")
    response = user.post(UPDATE_HANDLE, handle="hasty.test")
    assert refusal(response) == (400, "InvalidRequest")
    assert "Too many operations" in response.json()["message"]
    assert describe(server, user)["handle"] == user.handle
    assert kinds(server, user.did) == NEW_ACCOUNT

    gateway.mend()
    user.call(UPDATE_HANDLE, handle="hasty.test")
    assert pending(server, user.did) is None


def test_later_refusals_are_shown_to_the_operator(server, gateway, user, caplog):
    gateway.cut_off()
    newcomer = server.sign_up()
    user.call(UPDATE_HANDLE, handle="doomed.test")
    gateway.mock.route("GET", "/*", gateway.forward)
    gateway.refuse_operations("Closed today")
    server.settle()

    assert caplog.text.count("Closed today") == 2
    assert pending(server, newcomer.did) == ("genesis", "Closed today")
    assert pending(server, user.did) == (None, "Closed today")
    assert describe(server, user)["handle"] == user.handle
    assert server.cli("plc", "publish").exit_code == 1

    gateway.mend()
    assert server.cli("plc", "publish").stdout == "Published 1 of 1 waiting DIDs.\n"
    assert kinds(server, newcomer.did) == NEW_ACCOUNT


def test_a_did_that_no_longer_lists_our_key_cannot_be_renamed_here(server, gateway, user):
    only_owner = [OPERATOR_KEY.public_key.did_key]
    change_elsewhere(gateway.direct, user.did, OPERATOR_KEY, rotationKeys=only_owner)
    response = user.post(UPDATE_HANDLE, handle="locked-out.test")
    assert refusal(response) == (400, "InvalidRequest")
    assert "rotation keys" in response.json()["message"]
    assert describe(server, user)["handle"] == user.handle


def test_the_old_signing_key_signs_until_the_new_one_is_published(server, gateway, recover, user):
    def signing_keys():
        [(ours,)] = server.sql("SELECT signing_did_key FROM accounts WHERE did = $1", user.did)
        return ours, gateway.data(user.did)["verificationMethods"]["atproto"]

    old, _ = signing_keys()
    gateway.cut_off()
    assert "unreachable" in server.cli("plc", "rotate-key", user.handle).stdout
    assert server.cli("plc", "rotate-key", user.handle).exit_code == 1
    user.call(UPDATE_HANDLE, handle="new-key.test")
    assert signing_keys() == (old, old)
    mirror = Mirror(server)
    mirror.catch_up()

    recover()
    ours, published = signing_keys()
    assert ours == published != old
    assert gateway.data(user.did)["alsoKnownAs"] == ["at://new-key.test"]
    assert kinds(server, user.did) == [*NEW_ACCOUNT, "#identity", "#sync"]
    mirror.catch_up()
    assert mirror.repos[user.did].commit == export(server, user.did).commit


def test_racing_renames_on_two_nodes_leave_directory_account_and_caches_agreed(
    server, gateway, user, start_server
):
    other = start_server(database_url=server.database_url, PDS_DID_PLC_URL=gateway.url)
    callers = [user, other.with_headers(user.headers)]
    assert describe(server, user) == describe(other, user)

    def rename(number):
        callers[number % 2].call(UPDATE_HANDLE, handle=f"racer{number}.test")

    with ThreadPoolExecutor(6) as threads:
        list(threads.map(rename, range(6)))
    server.settle()

    assert describe(server, user) == describe(other, user)
    assert describe(server, user)["handleIsCorrect"]
    assert gateway.data(user.did)["alsoKnownAs"] == [f"at://{describe(server, user)['handle']}"]


def test_a_change_made_elsewhere_shows_after_a_refresh(server, gateway, user):
    assert describe(server, user)["handleIsCorrect"]
    change_elsewhere(gateway.direct, user.did, OPERATOR_KEY, alsoKnownAs=["at://someone.test"])
    assert describe(server, user)["handleIsCorrect"]

    identity = server.call("com.atproto.identity.refreshIdentity", identifier=user.did)
    assert identity["handle"] == "handle.invalid"
    assert not describe(server, user)["handleIsCorrect"]

    user.call(UPDATE_HANDLE, handle=user.handle)
    assert describe(server, user)["handleIsCorrect"]
