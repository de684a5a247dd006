from concurrent.futures import ThreadPoolExecutor

from pds.protocol.keys import PrivateKey
from tests.identity.remote.helpers import (
    NEW_ACCOUNT,
    OPERATOR_KEY,
    UPDATE_HANDLE,
    describe,
    frames,
    kinds,
    pending,
)
from tests.support.client import Client, User, refusal
from tests.support.firehose import subscribe
from tests.support.mailbox import emailed_code
from tests.support.mirror import Mirror, export
from tests.support.mock_http import Response
from tests.support.processes import ServeProcess
from tests.support.waiting import wait_until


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


def test_an_outage_neither_wastes_a_code_nor_lets_an_unpublished_did_be_announced(server, gateway):
    user = server.sign_up()
    user.call("com.atproto.identity.requestPlcOperationSignature")
    code = emailed_code(server, user.email)
    gateway.cut_off()
    newcomer = server.sign_up()
    for response in (
        user.post("com.atproto.identity.signPlcOperation", token=code),
        newcomer.post("com.atproto.server.activateAccount"),
    ):
        assert refusal(response) == (502, "UpstreamFailure")
    newcomer.call("com.atproto.server.deactivateAccount")
    assert kinds(server, newcomer.did) == []

    gateway.mend()
    server.settle()
    assert [frame.get("status") for frame in frames(server, newcomer.did)] == [None, "deactivated"]
    signed = user.call("com.atproto.identity.signPlcOperation", token=code)
    user.call("com.atproto.identity.submitPlcOperation", **signed)
    assert gateway.log(user.did)[-1] == signed["operation"]


def test_an_account_deleted_while_it_waits_is_never_published(server, gateway, recover):
    gateway.cut_off()
    user = server.sign_up()
    server.admin.call("com.atproto.admin.deleteAccount", did=user.did)
    recover()
    assert gateway.direct.get(f"/{user.did}").status_code == 404
    assert kinds(server, user.did) == []


def test_a_server_killed_between_signing_and_publishing_finishes_on_restart(
    gateway, database_url, tmp_path
):
    def never_answer(request):
        gateway.mock.stopping.wait()
        return Response(hang_up=True)

    def sign_up(name):
        fields = {"handle": f"{name}.test", "email": f"{name}@example.com", "password": name * 2}
        return User(client, client.call("com.atproto.server.createAccount", **fields))

    settings = {
        "PDS_DATABASE_URL": database_url,
        "PDS_DID_PLC_URL": gateway.url,
        "PDS_WORKERS": "1",
    }
    with ServeProcess(tmp_path, settings) as process, ThreadPoolExecutor(1) as thread:
        client = Client(process.url)
        renamed = sign_up("early")
        gateway.mock.route("POST", "/*", never_answer)
        renaming = thread.submit(renamed.call, UPDATE_HANDLE, handle="survivor.test")
        newcomer = sign_up("latecomer")
        renaming.result()
        wait_until(lambda: len(gateway.posts(renamed.did)) > 1 and gateway.posts(newcomer.did))
        process.process.kill()
        process.process.wait()
        client.disconnect()

        gateway.mend()
        process.launch().wait_until_ready()
        with subscribe(client, 0) as subscriber:
            announced = [frame.get("handle") for frame in subscriber.take(9)]

    assert set(announced) == {None, "early.test", "survivor.test", "latecomer.test"}
    assert gateway.data(renamed.did)["alsoKnownAs"] == ["at://survivor.test"]
    assert gateway.data(newcomer.did)["alsoKnownAs"] == ["at://latecomer.test"]
