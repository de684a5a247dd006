"""Delivery over SMTP, one named step at a time, so that a failure says where it happened."""

import base64
import ipaddress
import smtplib
import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from email import policy, utils
from email.headerregistry import Address
from email.message import EmailMessage

import trio

from pds.mail.addresses import with_ascii_domain
from pds.mail.delivery import TIMEOUT_SECONDS, Mail, MailFailure, StepListener, one_line
from pds.mail.settings import Mailbox, MailRoute
from pds.mail.smtp_url import SmtpServer


class SmtpBackend:
    def __init__(
        self, server: SmtpServer, route: MailRoute, hostname: str, timeout: float = TIMEOUT_SECONDS
    ) -> None:
        self._server = server
        self._route = route
        self._hostname = hostname
        self._timeout = timeout

    async def send(self, mail: Mail, on_step: StepListener) -> None:
        # An abandoned thread ends by itself, when its socket times out.
        await trio.to_thread.run_sync(self._send, mail, on_step, abandon_on_cancel=True)

    async def probe(self, on_step: StepListener) -> None:
        await trio.to_thread.run_sync(self._send, None, on_step, abandon_on_cancel=True)

    def _send(self, mail: Mail | None, on_step: StepListener) -> None:
        conversation = _Conversation(self._server, self._hostname, self._timeout, on_step)
        try:
            conversation.open()
            conversation.log_in()
            if mail is not None:
                conversation.transmit(self._route, mail)
        finally:
            conversation.close()


class _Client(smtplib.SMTP):
    """Takes a socket that is already connected, which smtplib offers no way to give."""

    def adopt(self, connection: socket.socket, host: str) -> None:
        self.sock = connection
        self._host = host


class _Conversation:
    def __init__(
        self, server: SmtpServer, hostname: str, timeout: float, on_step: StepListener
    ) -> None:
        self._server = server
        self._timeout = timeout
        self._on_step = on_step
        self._client = _Client(local_hostname=hostname)

    def open(self) -> None:
        server, client = self._server, self._client
        with self._step("resolve", server.host):
            socket.getaddrinfo(server.host, server.port, type=socket.SOCK_STREAM)
        with self._step("connect", f"{server.host}:{server.port}"):
            connection = socket.create_connection((server.host, server.port), self._timeout)
            client.adopt(connection, server.host)
            on_loopback = ipaddress.ip_address(connection.getpeername()[0]).is_loopback
        if server.implicit_tls:
            with self._step("tls", "implicit TLS"):
                secured = self._tls().wrap_socket(connection, server_hostname=server.host)
                client.adopt(secured, server.host)
        with self._step("greeting", "the server speaks SMTP"):
            _expect(client.getreply(), 220)
            client.ehlo_or_helo_if_needed()
        if not server.implicit_tls and not server.ignore_tls:
            self._start_tls(required=server.require_tls or not on_loopback)

    def _start_tls(self, *, required: bool) -> None:
        if self._client.has_extn("starttls"):
            with self._step("starttls", "the connection is encrypted"):
                self._client.starttls(context=self._tls())
                self._client.ehlo_or_helo_if_needed()
        elif required:
            raise MailFailure(
                "starttls",
                "the server does not offer STARTTLS; use smtps://, "
                "or add ?ignoreTLS=true to the URL to send in the clear",
            )

    def log_in(self) -> None:
        username, password = self._server.username, self._server.password
        if username is None:
            return
        with self._step("authenticate", f"as {username}"):
            if (username + password).isascii():
                self._client.login(username, password)
            else:  # smtplib encodes credentials as ASCII; RFC 4616 says UTF-8.
                plain = base64.b64encode(f"\0{username}\0{password}".encode()).decode()
                _expect(self._client.docmd("AUTH", f"PLAIN {plain}"), 235)

    def transmit(self, route: MailRoute, mail: Mail) -> None:
        client = self._client
        sender, recipient = with_ascii_domain(route.sender.address), with_ascii_domain(mail.to)
        needs_utf8 = not (sender + recipient).isascii()
        if needs_utf8 and not client.has_extn("smtputf8"):
            detail = "the address is not ASCII, and the server does not offer SMTPUTF8"
            raise MailFailure("recipient", detail, permanent=True)
        with self._step("sender", sender):
            _expect(client.mail(sender, ["SMTPUTF8"] if needs_utf8 else []), 250)
        with self._step("recipient", recipient):
            _expect(client.rcpt(recipient), 250, 251)
        with self._step("message", "accepted for delivery"):
            _expect(client.data(_compose(route, mail, needs_utf8)), 250)

    def close(self) -> None:
        # The outcome is settled: a rude goodbye must not cause a second delivery.
        with suppress(OSError):
            self._client.putcmd("quit")
        self._client.close()

    def _tls(self) -> ssl.SSLContext:
        context = ssl.create_default_context()
        if not self._server.verify_certificate:
            context.check_hostname = False
            context.verify_mode = ssl.CERT_NONE
        return context

    @contextmanager
    def _step(self, step: str, detail: str) -> Iterator[None]:
        try:
            yield
        except smtplib.SMTPResponseException as error:
            words = error.smtp_error
            text = words.decode(errors="replace") if isinstance(words, bytes) else words
            permanent = step == "recipient" and _is_bad_mailbox(error.smtp_code, text)
            reason = f"the server answered {error.smtp_code} {text}"
            raise MailFailure(step, reason, permanent=permanent) from error
        except (OSError, UnicodeError) as error:
            raise MailFailure(step, _explain(step, detail, error)) from error
        self._on_step(step, detail)


def _expect(reply: tuple[int, bytes], *codes: int) -> None:
    if reply[0] not in codes:
        raise smtplib.SMTPResponseException(*reply)


def _is_bad_mailbox(code: int, text: str) -> bool:
    """RFC 3463's 5.1.1 to 5.1.3. "Relay denied" is also a 550, but the operator can mend that."""
    return code >= 500 and text.startswith(("5.1.1", "5.1.2", "5.1.3"))


def _explain(step: str, detail: str, error: Exception) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"the server's certificate is not trusted: {error.verify_message}"
    if step == "tls":
        return f"{error}; if this port expects STARTTLS, use smtp://"
    if step == "greeting":
        return f"{error}; if this port expects TLS from the start, use smtps://"
    return f"{detail}: {error}" if step in ("resolve", "connect") else str(error)


def _compose(route: MailRoute, mail: Mail, needs_utf8: bool) -> bytes:
    message = EmailMessage(policy.SMTP.clone(utf8=needs_utf8, cte_type="7bit"))
    message["From"] = _header_address(route.sender)
    message["To"] = _header_address(Mailbox(mail.to))
    if route.reply_to:
        message["Reply-To"] = _header_address(route.reply_to)
    # The email package decodes RFC 2047 words that it is given, line breaks and all.
    message["Subject"] = one_line(mail.subject).replace("=?", "= ?")
    message["Date"] = utils.formatdate(usegmt=True)
    domain = with_ascii_domain(route.sender.address).rpartition("@")[2]
    message["Message-ID"] = utils.make_msgid(domain=domain)
    message["Auto-Submitted"] = "auto-generated"
    message.set_content(mail.text)
    if mail.html:
        message.add_alternative(mail.html, subtype="html")
    return message.as_bytes()


def _header_address(mailbox: Mailbox) -> Address:
    local, _, domain = with_ascii_domain(mailbox.address).rpartition("@")
    return Address(mailbox.name, local, domain)
