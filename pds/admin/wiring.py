from pds.accounts.wiring import email_changes, lifecycle, password_changes
from pds.admin import account_methods, lookup_methods, subject_methods
from pds.admin.subjects import Subjects
from pds.app import App, provider
from pds.identity.wiring import identity_changes
from pds.invites.wiring import invite_views
from pds.mail.wiring import outbox
from pds.migration.wiring import reserved_keys


@provider
def subjects(app: App) -> Subjects:
    return Subjects(app.database, app.journal, lifecycle(app))


def install(app: App) -> None:
    xrpc, db = app.xrpc, app.database
    lookup_methods.register(xrpc, db, invite_views(app))
    subject_methods.register(xrpc, subjects(app))
    account_methods.register_credentials(
        xrpc, db, email_changes(app), password_changes(app), lifecycle(app)
    )
    account_methods.register_identity(xrpc, db, identity_changes(app), reserved_keys(app))
    account_methods.register_mail(xrpc, app.journal, outbox(app))
