"""Mail for an owner whose request succeeded, but whose operation was refused afterwards."""

from pds.mail.delivery import Mail
from pds.mail.outbox import Outbox
from projections.accounts import Account
from schema.events.base import SERVER, AccountEvent

_PURPOSE = "plc-refusal"


class RefusalNotices:
    """Each method gives the events to append with the refusal: none if there is no address."""

    def __init__(self, outbox: Outbox, service: str) -> None:
        self._outbox = outbox
        self._service = service

    def about_new_account(self, account: Account, reason: str) -> list[AccountEvent]:
        return self._mail(
            account,
            "Account Not Published",
            f"Your account @{account.handle} on {self._service} could not be published.",
            reason,
            "Until it is, the rest of the network cannot see it. The server tries again every "
            "hour. If this lasts, ask the server's operator.",
        )

    def about_rename(
        self, account: Account, reason: str, restored: str | None
    ) -> list[AccountEvent]:
        if restored:
            outcome = f"Your handle is @{restored} again."
        else:
            outcome = "Apps may show your handle as invalid until you set it again."
        return self._mail(
            account,
            "Handle Change Failed",
            f"Your handle @{account.handle} on {self._service} could not be published.",
            reason,
            outcome,
        )

    def _mail(
        self, account: Account, subject: str, failure: str, reason: str, outcome: str
    ) -> list[AccountEvent]:
        if account.email is None:
            return []
        text = f"{failure} The reason was:\n\n    {reason}\n\n{outcome}\n"
        mail = Mail(to=account.email, subject=subject, text=text)
        return [self._outbox.queued(account.did, _PURPOSE, mail, SERVER)]
