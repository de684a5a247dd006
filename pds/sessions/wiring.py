from datetime import timedelta

from pds.accounts.wiring import logins, password_hasher
from pds.app import App, provider
from pds.auth.session_tokens import REFRESH_LIFETIME
from pds.auth.wiring import session_tokens
from pds.identity.wiring import resolver
from pds.sessions import methods
from pds.sessions.app_passwords import AppPasswords
from pds.sessions.sessions import Sessions


@provider
def sessions(app: App) -> Sessions:
    longest = int(REFRESH_LIFETIME.total_seconds())
    grace = timedelta(seconds=app.env.integer("PDS_REFRESH_GRACE_SECONDS", 0, maximum=longest))
    return Sessions(app.database, app.journal, app.keyring, session_tokens(app), grace)


@provider
def app_passwords(app: App) -> AppPasswords:
    return AppPasswords(app.database, app.journal, password_hasher(app))


def install(app: App) -> None:
    # Off by default: clients follow the document, which names the old server during a move.
    with_documents = app.env.flag("PDS_ENABLE_DID_DOC_WITH_SESSION", False)
    documents = resolver(app).find_document if with_documents else None
    methods.register_sessions(app.xrpc, logins(app), sessions(app), documents)
    methods.register_app_passwords(app.xrpc, app_passwords(app))
