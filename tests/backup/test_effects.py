"""A restored server repeats nothing that the lost one did after its last backup."""

from datetime import timedelta

import httpx

from tests.backup.conftest import back_up
from tests.support.client import User
from tests.support.mock_http import Response


def test_mail_that_was_pending_is_not_sent_again(start_server, smtp_server, new_machine, tmp_path):
    smtp = smtp_server()
    settings = {
        "PDS_EMAIL_SMTP_URL": f"smtp://127.0.0.1:{smtp.port}",
        "PDS_EMAIL_FROM_ADDRESS": "pds@example.com",
    }
    lost = start_server(**settings)
    user = lost.sign_up()
    smtp.refusals["MAIL"] = "451 4.3.0 Try again later"
    user.call("com.atproto.server.requestEmailConfirmation")
    lost.settle()
    backup = back_up(lost, tmp_path / "backup.tar")
    smtp.refusals.clear()
    lost.restart()
    lost.settle()
    lost.stop()
    assert smtp.recipients == [user.email]

    restored = new_machine.restore(backup, **settings)
    restored.settle()
    assert smtp.recipients == [user.email]
    User(restored, user.session).call("com.atproto.server.requestEmailConfirmation")
    restored.settle()
    assert smtp.recipients == [user.email] * 2


def test_a_plc_operation_that_was_pending_does_not_undo_a_later_one(
    start_server, reference_plc, mock_http, new_machine, tmp_path
):
    def forward(request):
        headers = {"content-type": "application/json"}
        reply = plc.request(request.method, request.target, content=request.body, headers=headers)
        return Response(reply.status_code, body=reply.content, headers=headers)

    directory = mock_http()
    directory.route("*", "/*", forward)
    with httpx.Client(base_url=reference_plc.url, trust_env=False, timeout=30) as plc:
        lost = start_server(PDS_DID_PLC_URL=directory.url)
        user = lost.sign_up()
        lost.settle()
        directory.route("POST", "/*", status=503)
        user.post("com.atproto.identity.updateHandle", handle="pending.test")
        backup = back_up(lost, tmp_path / "backup.tar")
        directory.route("POST", "/*", forward)
        lost.restart()
        lost.settle()
        user.call("com.atproto.identity.updateHandle", handle="latest.test")
        lost.stop()
        history = plc.get(f"/{user.did}/log").json()
        assert [op["alsoKnownAs"] for op in history[1:]] == [
            ["at://pending.test"],
            ["at://latest.test"],
        ]

        directory.requests.clear()
        restored = new_machine.restore(backup, PDS_DID_PLC_URL=directory.url)
        restored.settle()
        assert {request.method for request in directory.requests} == {"GET"}
        assert plc.get(f"/{user.did}/log").json() == history


def test_a_deletion_that_was_called_off_does_not_happen(start_server, new_machine, tmp_path):
    lost = start_server()
    user = lost.sign_up()
    soon = (lost.clock.now() + timedelta(days=7)).isoformat()
    user.call("com.atproto.server.deactivateAccount", deleteAfter=soon)
    restored = new_machine.restore(back_up(lost, tmp_path / "backup.tar"))
    restored.clock.advance(days=8)
    restored.settle()
    status = restored.query("com.atproto.sync.getRepoStatus", did=user.did)
    assert status["status"] == "deactivated"
