"""A real SMTP server on loopback, which keeps what it is sent."""

import email
import email.policy
import ssl
from contextlib import ExitStack

import pytest

from tests.peer.node import free_port
from tests.support.mock_http import certificate_authority


class SmtpServer:
    """`tls` is None, "starttls" or "implicit"; `login` is a (user, password) to insist on."""

    def __init__(self, *, tls=None, login=None, utf8=True):
        self.messages = []
        self.recipients = []
        self.encrypted = []
        self.refusals = {}  # "MAIL", "RCPT" or "DATA", and the reply to give.
        self._tls, self._login, self._utf8 = tls, login, utf8
        self._controller = None
        self.port = free_port()
        self.start()

    def start(self):
        from aiosmtpd.controller import Controller

        options = {"enable_SMTPUTF8": self._utf8, "server_hostname": "mail.test"}
        if self._tls:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            certificate_authority().issue_cert("127.0.0.1").configure_cert(context)
            options["ssl_context" if self._tls == "implicit" else "tls_context"] = context
        if self._login:
            options |= {"authenticator": self._authenticate, "auth_require_tls": False}
        self._controller = Controller(self, "127.0.0.1", self.port, ready_timeout=30, **options)
        self._controller.start()

    def stop(self):
        if self._controller:
            self._controller.stop()
            self._controller = None

    def _authenticate(self, server, session, envelope, mechanism, given):
        from aiosmtpd.smtp import AuthResult

        fits = (given.login.decode(), given.password.decode()) == self._login
        return AuthResult(success=fits, handled=False)

    async def handle_MAIL(self, server, session, envelope, address, options):
        if self._login and not session.authenticated:
            return "530 5.7.0 Authentication required"
        envelope.mail_from = address
        return self.refusals.get("MAIL", "250 OK")

    async def handle_RCPT(self, server, session, envelope, address, options):
        envelope.rcpt_tos.append(address)
        return self.refusals.get("RCPT", "250 OK")

    async def handle_DATA(self, server, session, envelope):
        if "DATA" in self.refusals:
            return self.refusals["DATA"]
        self.recipients += envelope.rcpt_tos
        self.encrypted.append(server.transport.get_extra_info("ssl_object") is not None)
        text = envelope.original_content.decode()
        self.messages.append(email.message_from_string(text, policy=email.policy.default))
        return "250 OK"


@pytest.fixture
def smtp_server():
    """Starts an SmtpServer each time it is called, and stops them all after the test."""
    with ExitStack() as cleanup:

        def start(**options):
            server = SmtpServer(**options)
            cleanup.callback(server.stop)
            return server

        yield start


@pytest.fixture
def trusted_test_certificates(monkeypatch, tmp_path):
    """Makes the test servers' certificate authority the one that this process trusts."""
    certificate_authority().cert_pem.write_to_path(tmp_path / "authority.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "authority.pem"))
