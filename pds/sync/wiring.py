from pds.app import App
from pds.sync import methods


def install(app: App) -> None:
    methods.register(app.xrpc, app.database)
