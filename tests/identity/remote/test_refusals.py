from tests.identity.owner import change_elsewhere
from tests.identity.remote.helpers import (
    NEW_ACCOUNT,
    OPERATOR_KEY,
    UPDATE_HANDLE,
    describe,
    frames,
    kinds,
    pending,
)
from tests.support.client import refusal
from tests.support.mailbox import mail_to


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
    assert mail_to(server, user.email) == []

    gateway.mend()
    user.call(UPDATE_HANDLE, handle="hasty.test")
    assert pending(server, user.did) is None


def test_later_refusals_are_shown_to_the_operator_and_mailed_once(server, gateway, user, caplog):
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
    assert frames(server, user.did)[len(NEW_ACCOUNT)]["handle"] == user.handle
    assert server.cli("plc", "publish").exit_code == 1
    [unpublished], [undone] = mail_to(server, newcomer.email), mail_to(server, user.email)
    assert all(words in unpublished.text for words in (newcomer.handle, "Closed today"))
    assert all(words in undone.text for words in ("@doomed.test", "Closed today"))
    assert f"Your handle is @{user.handle} again" in undone.text

    gateway.mend()
    assert server.cli("plc", "publish").stdout == "Published 1 of 1 waiting DIDs.\n"
    assert kinds(server, newcomer.did) == NEW_ACCOUNT


def test_a_refused_rename_stands_if_the_old_handle_has_been_taken(server, gateway, user):
    gateway.drop_operations()
    user.call(UPDATE_HANDLE, handle="stranded.test")
    server.sign_up(handle=user.handle)
    gateway.refuse_operations("Closed today")
    [mail] = mail_to(server, user.email)
    assert "until you set it again" in mail.text

    gateway.mend()
    user.call(UPDATE_HANDLE, handle="stranded.test")
    assert describe(server, user)["handleIsCorrect"]


def test_a_did_that_no_longer_lists_our_key_cannot_be_renamed_here(server, gateway, user):
    only_owner = [OPERATOR_KEY.public_key.did_key]
    change_elsewhere(gateway.direct, user.did, OPERATOR_KEY, rotationKeys=only_owner)
    response = user.post(UPDATE_HANDLE, handle="locked-out.test")
    assert refusal(response) == (400, "InvalidRequest")
    assert "rotation keys" in response.json()["message"]
    assert describe(server, user)["handle"] == user.handle
