from pds.accounts import credential_methods, status_methods
from pds.accounts.email_changes import EmailChanges, email_taken
from pds.accounts.lifecycle import Lifecycle
from pds.accounts.logins import Logins
from pds.accounts.password_changes import PasswordChanges
from pds.accounts.passwords import PasswordHasher
from pds.app import App, provider
from pds.identity.wiring import did_control
from pds.mail.wiring import email_codes
from pds.ratelimits.wiring import rate_limiter
from pds.reactors import Reactor
from schema.events.accounts import AccountDeactivated


@provider
def password_hasher(app: App) -> PasswordHasher:
    return PasswordHasher()


@provider
def logins(app: App) -> Logins:
    return Logins(app.database, password_hasher(app), email_codes(app))


@provider
def password_changes(app: App) -> PasswordChanges:
    return PasswordChanges(
        app.database, app.journal, password_hasher(app), email_codes(app), rate_limiter(app)
    )


@provider
def email_changes(app: App) -> EmailChanges:
    return EmailChanges(app.database, app.journal, email_codes(app))


@provider
def lifecycle(app: App) -> Lifecycle:
    return Lifecycle(
        *(app.database, app.journal, app.keyring),
        *(logins(app), email_codes(app), did_control(app)),
    )


def install(app: App) -> None:
    app.journal.refuse_on("accounts_email", email_taken)
    credential_methods.register(
        app.xrpc, email_changes(app), password_changes(app), rate_limiter(app)
    )
    status_methods.register(app.xrpc, lifecycle(app), app.auth)
    app.reactors.add(
        Reactor(
            name="scheduled-deletion",
            due=lifecycle(app).deletions_due,
            run=lifecycle(app).delete_if_due,
            wakes_on=(AccountDeactivated,),
        )
    )
