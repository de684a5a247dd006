"""Delivery through a provider's JSON API, in the generic shape or Postmark's."""

from email.utils import quote
from urllib.parse import urlsplit

import msgspec

from pds.mail.delivery import TIMEOUT_SECONDS, Mail, MailFailure, StepListener, one_line
from pds.mail.settings import HttpProvider, Mailbox, MailRoute
from pds.net.http import FetchError, HttpClient

_GENERIC_FIELDS = ("from", "to", "subject", "text", "html", "replyTo")
_POSTMARK_FIELDS = ("From", "To", "Subject", "TextBody", "HtmlBody", "ReplyTo")
_POSTMARK_INACTIVE_RECIPIENT = 406


class HttpJsonBackend:
    def __init__(self, provider: HttpProvider, route: MailRoute, http: HttpClient) -> None:
        self._provider = provider
        self._route = route
        self._http = http

    async def send(self, mail: Mail, on_step: StepListener) -> None:
        try:
            reply = await self._http.request(
                "POST",
                self._provider.url,
                headers=self._headers(),
                json=self._body(mail),
                trusted=True,
                timeout=TIMEOUT_SECONDS,
            )
        except FetchError as error:
            raise MailFailure("connect", error.message) from error
        on_step("connect", urlsplit(self._provider.url).hostname or "")

        answer = f"the provider answered {reply.status} {reply.body[:400].decode(errors='replace')}"
        if reply.status in (401, 403):
            raise MailFailure("authenticate", answer)
        error_code = _postmark_error_code(reply.body) if self._provider.postmark else 0
        if error_code == _POSTMARK_INACTIVE_RECIPIENT:
            raise MailFailure("recipient", answer, permanent=True)
        if error_code or not 200 <= reply.status < 300:
            raise MailFailure("message", answer)
        on_step("authenticate", "the token was accepted")
        on_step("message", "accepted for delivery")

    async def probe(self, on_step: StepListener) -> None:
        try:
            await self._http.request(
                "HEAD", self._provider.url, trusted=True, timeout=TIMEOUT_SECONDS
            )
        except FetchError as error:
            raise MailFailure("connect", error.message) from error
        on_step("connect", "the provider answers; only sending a mail can check the token")

    def _headers(self) -> dict[str, str]:
        token = self._provider.token
        if self._provider.postmark:
            return {"accept": "application/json", "x-postmark-server-token": token}
        return {"accept": "application/json", "authorization": f"Bearer {token}"}

    def _body(self, mail: Mail) -> dict[str, str]:
        sender, reply_to = self._route.sender, self._route.reply_to
        values = (
            _format_mailbox(sender),
            mail.to,
            one_line(mail.subject),
            mail.text,
            mail.html,
            _format_mailbox(reply_to) if reply_to else None,
        )
        names = _POSTMARK_FIELDS if self._provider.postmark else _GENERIC_FIELDS
        return {name: value for name, value in zip(names, values, strict=True) if value is not None}


def _format_mailbox(mailbox: Mailbox) -> str:
    if not mailbox.name:
        return mailbox.address
    is_plain = mailbox.name.replace(" ", "").isalnum()
    name = mailbox.name if is_plain else f'"{quote(mailbox.name)}"'
    return f"{name} <{mailbox.address}>"


def _postmark_error_code(body: bytes) -> object:
    try:
        answer = msgspec.json.decode(body)
    except (msgspec.DecodeError, RecursionError):
        return 0
    return answer.get("ErrorCode", 0) if isinstance(answer, dict) else 0
