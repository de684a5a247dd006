from pds import __version__
from pds.app import App
from pds.auth.caller import PUBLIC


def install(app: App) -> None:
    version = app.env.text("PDS_VERSION", __version__)

    @app.xrpc.query("_health", auth=PUBLIC)
    async def health() -> dict[str, str]:
        await app.log.head()
        return {"version": version}
