from pds.app import App
from pds.bluesky import read_after_write, third_parties
from pds.proxy.wiring import proxy_settings, routing, upstream


def install(app: App) -> None:
    settings = proxy_settings(app)
    third_parties.register(app.xrpc, routing(app), upstream(app), settings.app_view)
    read_after_write.register(
        *(app.xrpc, app.database, app.clock, routing(app), upstream(app)),
        public_url=app.settings.public_url,
        cdn_url_pattern=settings.cdn_url_pattern,
    )
