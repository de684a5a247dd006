from pds.app import App, provider
from pds.identity.wiring import resolver
from pds.net.wiring import http_client
from pds.proxy import routes
from pds.proxy.routing import Routing
from pds.proxy.settings import ProxySettings
from pds.proxy.upstream import Call, Upstream
from pds.repo.wiring import remote_reads
from pds.xrpc.request import Request
from pds.xrpc.response import Streamed


@provider
def proxy_settings(app: App) -> ProxySettings:
    return ProxySettings.from_env(app.env)


@provider
def routing(app: App) -> Routing:
    return Routing(proxy_settings(app), resolver(app))


@provider
def upstream(app: App) -> Upstream:
    return Upstream(proxy_settings(app), http_client(app), app.keyring, app.clock)


def install(app: App) -> None:
    routes.register(app.xrpc, routing(app), upstream(app))
    if app_view := proxy_settings(app).app_view:

        async def ask_app_view(request: Request) -> Streamed:
            # This needs no credentials, so it ignores the header: it would be an open proxy.
            return upstream(app).forward(Call(app_view, None), request)

        remote_reads(app).append(ask_app_view)
