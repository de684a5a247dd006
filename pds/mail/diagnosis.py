"""Try a mail route and report every step, for `pds email test` and `pds doctor`."""

from dataclasses import dataclass

from pds.mail.backends import backend_for
from pds.mail.delivery import MailFailure
from pds.mail.settings import MailRoute
from pds.mail.texts import trial_mail
from pds.net.http import HttpClient


@dataclass(frozen=True, slots=True)
class Step:
    name: str
    ok: bool
    detail: str


async def diagnose(
    route: MailRoute | None, http: HttpClient, hostname: str, recipient: str | None = None
) -> list[Step]:
    """The steps taken, ending with the first that failed.

    Without a recipient nothing is sent: the provider is taken as far as it can be without.
    """
    steps: list[Step] = []

    def passed(name: str, detail: str) -> None:
        steps.append(Step(name, True, detail))

    backend = backend_for(route, http, hostname)
    try:
        if recipient is None:
            await backend.probe(passed)
        else:
            await backend.send(trial_mail(recipient, hostname), passed)
    except MailFailure as failure:
        steps.append(Step(failure.step, False, failure.detail))
    return steps
