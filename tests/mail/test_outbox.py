"""From a request to a provider, through outages."""

import pytest

from pds.errors import OperatorError
from tests.support.accounts import ADMIN, SERVER, log_in
from tests.support.mailbox import CODE
from tests.support.mock_http import MockServer, Response
from tests.support.waiting import wait_until


class Provider(MockServer):
    def __init__(self):
        super().__init__()
        self.accepted, self.refuses = [], lambda mail: False
        self.route("POST", "/send", self._take)

    def _take(self, request):
        if self.refuses(request.json()):
            return Response(503)
        self.accepted.append(request.json())
        return Response()

    def codes_for(self, user):
        return [CODE.search(m["text"])[0] for m in self.accepted if m["to"] == user.email]


@pytest.fixture(scope="module")
def provider():
    with Provider() as provider:
        yield provider


@pytest.fixture(scope="module")
def server(start_module_server, provider):
    server = start_module_server(
        PDS_EMAIL_BACKEND="http-json",
        PDS_EMAIL_HTTP_URL=f"{provider.url}/send",
        PDS_EMAIL_HTTP_TOKEN="token",
        PDS_EMAIL_FROM="pds@example.com",
    )
    yield server
    assert server.verify() == []


def waiting(server, user):
    return server.sql("SELECT count(*) FROM outbox WHERE did = $1", user.did)[0][0]


def smtp_settings(smtp):
    url = f"smtp://127.0.0.1:{smtp.port}"
    return {"PDS_EMAIL_SMTP_URL": url, "PDS_EMAIL_FROM_ADDRESS": "pds@example.com"}


def test_mail_is_sent_unprompted_and_a_replay_sends_none(server, provider, user):
    user.call(SERVER + "requestEmailConfirmation")
    wait_until(lambda: provider.codes_for(user))
    server.settle()
    server.replay()
    server.settle()
    [code] = provider.codes_for(user)
    user.call(SERVER + "confirmEmail", token=code)


def test_mail_outlasts_an_outage_and_a_restart_and_its_code_arrives_fresh(server, provider, user):
    provider.refuses = lambda mail: True
    for _ in range(2):
        server.call(SERVER + "requestPasswordReset", email=user.email)
    server.restart()
    server.clock.advance(hours=5)
    server.settle()
    assert (waiting(server, user), provider.codes_for(user)) == (2, [])

    provider.refuses = lambda mail: False
    server.settle()
    _, newest = provider.codes_for(user)
    server.call(SERVER + "resetPassword", token=newest, password="a new password")
    log_in(server, user, "a new password")


def test_an_address_that_keeps_failing_holds_up_no_other_and_is_given_up(server, provider, user):
    provider.refuses = lambda mail: mail["to"] == user.email
    user.call(SERVER + "requestEmailConfirmation")
    user.call(SERVER + "updateEmail", email="mended@example.com")
    user.call(SERVER + "requestEmailConfirmation")
    server.settle()
    assert (provider.accepted[-1]["to"], waiting(server, user)) == ("mended@example.com", 1)
    server.clock.advance(days=30)
    server.settle()
    assert waiting(server, user) == 0
    assert server.events(user.did)[-1].NAME == "mail.abandoned"


def test_a_deleted_account_gets_no_more_mail(server, provider, user):
    provider.refuses = lambda mail: True
    user.call(SERVER + "requestEmailConfirmation")
    server.admin.call(ADMIN + "deleteAccount", did=user.did)
    server.settle()
    provider.refuses = lambda mail: False
    server.settle()
    assert provider.codes_for(user) == []


def test_smtp_carries_codes_and_moderators_have_their_own_route(start_server, smtp_server):
    main, moderation = smtp_server(), smtp_server()
    server = start_server(
        **smtp_settings(main),
        PDS_MODERATION_EMAIL_SMTP_URL=f"smtp://127.0.0.1:{moderation.port}",
        PDS_MODERATION_EMAIL_ADDRESS="moderators@example.com",
    )
    user = server.sign_up()
    main.stop()
    user.call(SERVER + "requestEmailConfirmation")
    note = {"recipientDid": user.did, "senderDid": "did:web:mod.test", "content": "<p>Hello</p>"}
    assert server.admin.call(ADMIN + "sendEmail", **note) == {"sent": True}
    server.settle()
    [sent] = moderation.messages
    assert (sent["From"], sent["To"]) == ("moderators@example.com", user.email)
    assert sent.get_body(["html"]).get_content().strip() == "<p>Hello</p>"

    main.start()
    server.settle()
    [sent] = main.messages
    user.call(SERVER + "confirmEmail", token=CODE.search(sent.get_content())[0])

    main.refusals["RCPT"] = "550 5.1.1 No such user"
    user.call(SERVER + "requestAccountDelete")
    server.settle()
    assert waiting(server, user) == 0


def test_a_half_configured_back_end_refuses_the_start(start_server):
    with pytest.raises(OperatorError, match="PDS_EMAIL_HTTP_URL"):
        start_server(PDS_EMAIL_BACKEND="http-json")


def test_the_email_command_shows_each_step_and_names_the_one_that_failed(server, smtp_server):
    smtp = smtp_server()
    settings = smtp_settings(smtp) | {"PDS_EMAIL_BACKEND": "smtp"}
    passed = server.cli("email", "test", "Alice@Example.com", **settings)
    assert (passed.exit_code, smtp.recipients) == (0, ["alice@example.com"])

    smtp.refusals["MAIL"] = "553 5.7.1 Not your address"
    failed = server.cli("email", "test", "alice@example.com", **settings)
    assert failed.exit_code == 1
    assert [line.split()[1] for line in failed.stdout.splitlines()] == [
        "resolve",
        "connect",
        "greeting",
    ]
    assert "the sender step failed: the server answered 553 5.7.1 Not your address" in failed.stderr
