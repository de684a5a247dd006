from concurrent.futures import ThreadPoolExecutor

from schema.events.operations import SERVER_STREAM, ServerRewound
from tests.identity.owner import change_elsewhere
from tests.identity.remote.helpers import OPERATOR_KEY, UPDATE_HANDLE, describe, pending


def rewind(server):
    async def decide():
        return [ServerRewound(at=server.clock.now())]

    server.run(server.app.journal.execute, SERVER_STREAM, decide)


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
