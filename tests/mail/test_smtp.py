from urllib.parse import quote

import pytest

from pds.mail.delivery import Mail, MailFailure
from tests.mail.sending import failed_step, send, steps_of

MAIL = Mail(to="alice@example.com", subject="Grüße", text="Zoë’s code\n.\nis here\n")


def settings(server, scheme="smtp", credentials="", query=""):
    return {
        "PDS_EMAIL_SMTP_URL": f"{scheme}://{credentials}127.0.0.1:{server.port}{query}",
        "PDS_EMAIL_FROM_ADDRESS": '"Café, Inc." <pds@example.com>',
    }


@pytest.mark.parametrize(
    ("tls", "scheme"), [(None, "smtp"), ("starttls", "smtp"), ("implicit", "smtps")]
)
async def test_mail_arrives_intact(smtp_server, trusted_test_certificates, tls, scheme):
    server = smtp_server(tls=tls, login=("pds", "secret"))
    await send(settings(server, scheme, "pds:secret@"), MAIL)
    [message] = server.messages
    assert server.recipients == ["alice@example.com"]
    assert server.encrypted == [tls is not None]
    assert message["Subject"] == "Grüße"
    assert message["From"].addresses[0].display_name == "Café, Inc."
    assert message["Date"]
    assert message["Message-ID"]
    assert message.get_content().replace("\r\n", "\n") == MAIL.text


@pytest.mark.parametrize("escape", [str, lambda text: quote(text, safe="")])
@pytest.mark.parametrize("password", ["p@ss", "100%", "50%off", "9%de", "a/b+c?d#e:f", "pässwörd"])
async def test_credentials_work_escaped_or_as_pasted(smtp_server, password, escape):
    server = smtp_server(login=("me@example.com", password))
    credentials = f"{escape('me@example.com')}:{escape(password)}@"
    await send(settings(server, credentials=credentials), MAIL)
    assert len(server.messages) == 1


@pytest.mark.parametrize(
    "subject", ["Hi\r\nBcc: eve@example.com", "=?utf-8?q?Hi=0D=0ABcc:_eve@example.com?="]
)
async def test_a_subject_cannot_add_a_header(smtp_server, subject):
    server = smtp_server()
    await send(settings(server), Mail(to="alice@example.com", subject=subject, text="Hello"))
    assert "Bcc" not in server.messages[0]
    assert "eve@example.com" in server.messages[0]["Subject"]


async def test_addresses_outside_ascii_are_delivered(smtp_server):
    server = smtp_server()
    for address in ("zoe@bücher.example", "zoë@example.com"):
        await send(settings(server), Mail(to=address, subject="Hi", text="Hello"))
    assert server.recipients == ["zoe@xn--bcher-kva.example", "zoë@example.com"]


async def test_a_diagnosis_lists_every_step(smtp_server, trusted_test_certificates):
    server = smtp_server(tls="starttls", login=("pds", "secret"))
    opening = ["resolve", "connect", "greeting", "starttls", "authenticate"]
    probed = await steps_of(settings(server, credentials="pds:secret@"), recipient=None)
    assert [step.name for step in probed if step.ok] == opening
    assert server.messages == []
    sent = await steps_of(settings(server, credentials="pds:secret@"))
    assert [step.name for step in sent if step.ok] == [*opening, "sender", "recipient", "message"]
    assert len(server.messages) == 1


@pytest.mark.parametrize(
    ("server_options", "url_options", "step", "words"),
    [
        ({"tls": "starttls"}, {}, "starttls", "certificate is not trusted"),
        ({"tls": "implicit"}, {"scheme": "smtps"}, "tls", "certificate is not trusted"),
        ({}, {"scheme": "smtps"}, "tls", "use smtp://"),
        ({}, {"query": "?requireTLS=true"}, "starttls", "does not offer STARTTLS"),
        ({"login": ("pds", "right")}, {"credentials": "pds:wrong@"}, "authenticate", "535"),
        ({"login": ("pds", "right")}, {}, "sender", "Authentication required"),
    ],
)
async def test_a_diagnosis_names_the_step_that_failed(
    smtp_server, server_options, url_options, step, words
):
    server = smtp_server(**server_options)
    failed = await failed_step(settings(server, **url_options))
    assert failed.name == step
    assert words in failed.detail
    assert server.messages == []


async def test_a_server_that_is_down_fails_at_connect(smtp_server):
    server = smtp_server()
    server.stop()
    assert (await failed_step(settings(server))).name == "connect"


@pytest.mark.parametrize("query", ["?ignoreTLS=true", "?tls.rejectUnauthorized=false"])
async def test_the_operator_can_accept_an_untrusted_certificate(smtp_server, query):
    server = smtp_server(tls="starttls")
    await send(settings(server, query=query), MAIL)
    assert server.encrypted == ["reject" in query]


@pytest.mark.parametrize(
    ("command", "reply", "step", "permanent"),
    [
        ("MAIL", "553 5.7.1 Not your address", "sender", False),
        ("RCPT", "550 5.1.1 No such user", "recipient", True),
        ("RCPT", "550 5.7.1 Relaying denied", "recipient", False),
        ("RCPT", "450 4.2.0 Greylisted", "recipient", False),
        ("DATA", "554 5.7.1 Over quota", "message", False),
    ],
)
async def test_only_a_bad_mailbox_is_permanent(smtp_server, command, reply, step, permanent):
    server = smtp_server()
    server.refusals[command] = reply
    with pytest.raises(MailFailure, match=reply) as failure:
        await send(settings(server), MAIL)
    assert (failure.value.step, failure.value.permanent) == (step, permanent)
