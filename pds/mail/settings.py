"""Which back end delivers mail. One that is half configured is refused at start-up."""

from dataclasses import dataclass, field
from email.utils import parseaddr

from pds.config.env import Env, bad_setting
from pds.errors import OperatorError
from pds.mail.addresses import is_deliverable
from pds.mail.smtp_url import SmtpServer, parse_smtp_url


@dataclass(frozen=True, slots=True)
class Mailbox:
    address: str
    name: str = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class HttpProvider:
    url: str
    token: str = field(repr=False)
    postmark: bool


@dataclass(frozen=True, slots=True, kw_only=True)
class MailRoute:
    """A provider, and who its mail is from."""

    provider: SmtpServer | HttpProvider
    sender: Mailbox
    reply_to: Mailbox | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class MailSettings:
    """A route of None is the console."""

    route: MailRoute | None = None
    moderation_route: MailRoute | None = None

    @classmethod
    def from_env(cls, env: Env) -> "MailSettings":
        route = _account_route(env)
        return cls(route=route, moderation_route=_moderation_route(env) or route)


def _account_route(env: Env) -> MailRoute | None:
    smtp_url = env.text("PDS_EMAIL_SMTP_URL")
    http_url = env.url("PDS_EMAIL_HTTP_URL")
    token = env.text("PDS_EMAIL_HTTP_TOKEN")
    flavor = env.choice("PDS_EMAIL_HTTP_FLAVOR", ("generic", "postmark"), "generic")
    senders = [_mailbox(env, name) for name in ("PDS_EMAIL_FROM", "PDS_EMAIL_FROM_ADDRESS")]
    sender = senders[0] or senders[1]
    reply_to = _mailbox(env, "PDS_EMAIL_REPLY_TO")

    implied = "smtp" if smtp_url else "http-json" if http_url or token else "console"
    backend = env.choice("PDS_EMAIL_BACKEND", ("console", "http-json", "smtp"), implied)
    if env.text("PDS_EMAIL_BACKEND") is None:
        if smtp_url and http_url:
            raise OperatorError(
                "PDS_EMAIL_SMTP_URL and PDS_EMAIL_HTTP_URL are both set: "
                "choose one with PDS_EMAIL_BACKEND"
            )
        if sender and backend == "console":
            raise OperatorError(
                "Email has a sender but no provider: set PDS_EMAIL_SMTP_URL or "
                "PDS_EMAIL_HTTP_URL, or PDS_EMAIL_BACKEND=console"
            )

    if backend == "console":
        return None
    if backend == "smtp":
        if not (smtp_url and sender):
            raise _incomplete(backend, PDS_EMAIL_SMTP_URL=smtp_url, PDS_EMAIL_FROM_ADDRESS=sender)
        server = parse_smtp_url("PDS_EMAIL_SMTP_URL", smtp_url)
        return MailRoute(provider=server, sender=sender, reply_to=reply_to)
    if not (http_url and token and sender):
        raise _incomplete(
            backend, PDS_EMAIL_HTTP_URL=http_url, PDS_EMAIL_HTTP_TOKEN=token, PDS_EMAIL_FROM=sender
        )
    if not (token.isascii() and token.isprintable()):
        raise OperatorError("PDS_EMAIL_HTTP_TOKEN must be printable ASCII")
    provider = HttpProvider(url=http_url, token=token, postmark=flavor == "postmark")
    return MailRoute(provider=provider, sender=sender, reply_to=reply_to)


def _moderation_route(env: Env) -> MailRoute | None:
    url = env.text("PDS_MODERATION_EMAIL_SMTP_URL")
    sender = _mailbox(env, "PDS_MODERATION_EMAIL_ADDRESS")
    if not (url or sender):
        return None
    if not (url and sender):
        raise _incomplete(
            "moderation", PDS_MODERATION_EMAIL_SMTP_URL=url, PDS_MODERATION_EMAIL_ADDRESS=sender
        )
    return MailRoute(provider=parse_smtp_url("PDS_MODERATION_EMAIL_SMTP_URL", url), sender=sender)


def _mailbox(env: Env, setting: str) -> Mailbox | None:
    value = env.text(setting)
    if value is None:
        return None
    name, address = parseaddr(value)
    if not value.isprintable() or not is_deliverable(address.replace("@localhost", "@local.host")):
        raise bad_setting(setting, value, "an address such as pds@example.com or Name <address>")
    return Mailbox(address, name)


def _incomplete(backend: str, **required: object) -> OperatorError:
    missing = " and ".join(name for name, value in required.items() if not value)
    return OperatorError(f"The {backend} email back end also needs {missing}")
