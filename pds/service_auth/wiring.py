from pds.app import App
from pds.identity.wiring import resolver
from pds.proxy.settings import ProxySettings
from pds.service_auth import methods
from pds.service_auth.inbound import ServiceTokens


def install(app: App) -> None:
    moderation = ProxySettings.from_env(app.env).moderation
    tokens = ServiceTokens(
        app.database,
        resolver(app),
        app.clock,
        service_did=app.settings.service_did,
        moderator_did=moderation.did if moderation else None,
    )
    app.auth.accept("Bearer", tokens.verify)
    methods.register(app.xrpc, app.keyring, app.clock)
