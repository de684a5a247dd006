"""From a configured route to the back end that serves it."""

from pds.mail.console import ConsoleBackend
from pds.mail.delivery import MailBackend
from pds.mail.http_json import HttpJsonBackend
from pds.mail.settings import MailRoute
from pds.mail.smtp import SmtpBackend
from pds.mail.smtp_url import SmtpServer
from pds.net.http import HttpClient


def backend_for(route: MailRoute | None, http: HttpClient, hostname: str) -> MailBackend:
    if route is None:
        return ConsoleBackend()
    if isinstance(route.provider, SmtpServer):
        return SmtpBackend(route.provider, route, hostname)
    return HttpJsonBackend(route.provider, route, http)
