from pds.accounts.wiring import password_hasher
from pds.app import App, provider
from pds.blobs.wiring import blob_settings
from pds.identity.wiring import publisher, registrar
from pds.invites.wiring import invites
from pds.sessions.wiring import sessions
from pds.signup import methods
from pds.signup.sign_ups import SignUps, handle_taken


@provider
def sign_ups(app: App) -> SignUps:
    return SignUps(
        db=app.database,
        journal=app.journal,
        hasher=password_hasher(app),
        invites=invites(app),
        sessions=sessions(app),
        registrar=registrar(app),
        publisher=publisher(app),
        handle_domains=app.settings.handle_domains,
    )


@provider
def arrivals(app: App) -> list[methods.Arrival]:
    return []


def install(app: App) -> None:
    app.journal.refuse_on("accounts_handle", handle_taken)
    methods.register_sign_up(app.xrpc, sign_ups(app), app.auth, arrivals(app))
    methods.register_description(
        app.xrpc,
        app.settings,
        invite_required=invites(app).required,
        blob_limit=blob_settings(app).upload_limit,
    )
