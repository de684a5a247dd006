from pds.app import App, provider
from pds.auth.admin import AdminPassword
from pds.auth.session_tokens import SessionTokens
from pds.config.secrets import ADMIN_PASSWORD


@provider
def session_tokens(app: App) -> SessionTokens:
    given = app.secrets.find("PDS_JWT_SECRET")
    secret = given.encode() if given else app.keyring.derive("session tokens")
    return SessionTokens(secret, app.settings.service_did, app.clock, app.database)


@provider
def admin_password(app: App) -> AdminPassword:
    return AdminPassword(app.secrets.find_or_make(ADMIN_PASSWORD))


def install(app: App) -> None:
    app.auth.accept("Bearer", session_tokens(app).verify)
    app.auth.accept("Basic", admin_password(app).verify)
