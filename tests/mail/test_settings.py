import pytest

from pds.config.env import Env
from pds.errors import OperatorError
from pds.mail.delivery import Mail
from pds.mail.settings import MailSettings
from tests.mail.sending import route_of, send

SENDER = {"PDS_EMAIL_FROM_ADDRESS": "pds@example.com"}
SMTP = {"PDS_EMAIL_SMTP_URL": "smtp://mail.example.com"}
HTTP = {"PDS_EMAIL_HTTP_URL": "https://mail.example.com", "PDS_EMAIL_HTTP_TOKEN": "token"}


async def test_mail_goes_to_the_console_by_default(capsys):
    await send({}, Mail(to="alice@example.com", subject="Hi", text="ABCDE-FGHIJ\n\x1b[2Jend"))
    first, *lines, last = capsys.readouterr().err.splitlines()
    assert first == last
    assert lines == ["To: alice@example.com", "Subject: Hi", "", "ABCDE-FGHIJ", "[2Jend"]


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        (SMTP, "PDS_EMAIL_FROM_ADDRESS"),
        (SENDER, "PDS_EMAIL_SMTP_URL"),
        (HTTP, "PDS_EMAIL_FROM"),
        (SENDER | {"PDS_EMAIL_BACKEND": "smtp"}, "PDS_EMAIL_SMTP_URL"),
        (SENDER | {"PDS_EMAIL_BACKEND": "http-json"}, "_HTTP_URL and PDS_EMAIL_HTTP_TOKEN"),
        ({"PDS_EMAIL_HTTP_TOKEN": "token"}, "PDS_EMAIL_HTTP_URL"),
        (SENDER | SMTP | HTTP, "choose one with PDS_EMAIL_BACKEND"),
        (SENDER | HTTP | {"PDS_EMAIL_HTTP_FLAVOR": "pigeon"}, "PDS_EMAIL_HTTP_FLAVOR"),
        (SMTP | {"PDS_EMAIL_FROM": "nobody"}, "PDS_EMAIL_FROM must be an address"),
        ({"PDS_MODERATION_EMAIL_ADDRESS": "mod@example.com"}, "PDS_MODERATION_EMAIL_SMTP_URL"),
    ],
)
def test_a_half_configured_back_end_is_refused_by_name(settings, named):
    with pytest.raises(OperatorError, match=named):
        route_of(settings)


@pytest.mark.parametrize(
    "url", ["u:hunter2@host", "https://u:hunter2@host", "smtp://u:hunter2@", "smtp://u:hunter2@h:x"]
)
def test_a_bad_smtp_url_is_refused_without_showing_its_password(url):
    with pytest.raises(OperatorError, match="PDS_EMAIL_SMTP_URL") as error:
        route_of(SENDER | {"PDS_EMAIL_SMTP_URL": url})
    assert "hunter2" not in str(error.value)


@pytest.mark.parametrize(
    ("url", "port", "implicit_tls"),
    [
        ("smtp://host", 587, False),
        ("SMTPS://host/", 465, True),
        ("smtp://host:465", 465, True),
        ("smtp://[::1]:2465/?secure=true", 2465, True),
    ],
)
def test_the_url_decides_port_and_encryption(url, port, implicit_tls):
    server = route_of(SENDER | {"PDS_EMAIL_SMTP_URL": url}).provider
    assert (server.port, server.implicit_tls) == (port, implicit_tls)


def test_moderation_mail_takes_the_main_route_unless_it_has_its_own():
    shared = MailSettings.from_env(Env(SENDER | SMTP))
    assert shared.moderation_route == shared.route
    own = {
        "PDS_MODERATION_EMAIL_SMTP_URL": "smtps://mod.example.com",
        "PDS_MODERATION_EMAIL_ADDRESS": "mod@example.com",
    }
    apart = MailSettings.from_env(Env(SENDER | SMTP | own))
    assert apart.moderation_route.provider.host == "mod.example.com"
