from pds.app import App
from pds.preferences import methods
from pds.proxy.wiring import proxy_settings, routing, upstream
from pds.repo.wiring import catalog


def install(app: App) -> None:
    methods.register(
        *(app.xrpc, app.database, app.journal, catalog(app), routing(app), upstream(app)),
        app_view=proxy_settings(app).app_view,
        own_reference=f"{app.settings.service_did}#atproto_pds",
    )
