from tests.identity.owner import change_elsewhere
from tests.identity.remote.helpers import (
    NEW_ACCOUNT,
    OPERATOR_KEY,
    UPDATE_HANDLE,
    describe,
    kinds,
    pending,
)
from tests.support.client import refusal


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
