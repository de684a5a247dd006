from pds.app import App, provider
from pds.net.http import HttpClient


@provider
def http_client(app: App) -> HttpClient:
    allow_private = app.env.flag("PDS_DISABLE_SSRF_PROTECTION", app.settings.dev_mode)
    return HttpClient(allow_private=allow_private)


def install(app: App) -> None:
    app.closing.push_async_exit(http_client(app))
