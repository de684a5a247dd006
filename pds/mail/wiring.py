from pds.app import App, provider
from pds.mail.backends import backend_for
from pds.mail.delivery import MailBackend
from pds.mail.email_codes import EmailCodes
from pds.mail.outbox import Outbox
from pds.mail.settings import MailSettings
from pds.net.wiring import http_client
from pds.ratelimits.wiring import rate_limiter
from pds.reactors import Reactor
from schema.events.mail import MailQueued


@provider
def mail_backends(app: App) -> tuple[MailBackend, MailBackend]:
    """For mail about the account itself, and for mail from moderators."""
    settings, http, hostname = (
        MailSettings.from_env(app.env),
        http_client(app),
        app.settings.hostname,
    )
    return (
        backend_for(settings.route, http, hostname),
        backend_for(settings.moderation_route, http, hostname),
    )


@provider
def outbox(app: App) -> Outbox:
    return Outbox(app.database, app.journal, app.keyring, *mail_backends(app))


@provider
def email_codes(app: App) -> EmailCodes:
    return EmailCodes(
        *(app.database, app.journal, app.keyring),
        *(outbox(app), rate_limiter(app), app.settings.service_name),
    )


def install(app: App) -> None:
    app.reactors.add(
        Reactor(
            name="mail",
            due=outbox(app).due,
            run=outbox(app).deliver,
            wakes_on=(MailQueued,),
            longest_backoff_seconds=30,  # Someone is waiting for that code.
        )
    )
