from pds.app import App, provider
from pds.blobs.wiring import blob_settings
from pds.identity.wiring import did_control, identity_changes, plc_directory, resolver
from pds.migration import methods
from pds.migration.arrival import Arrivals
from pds.migration.importer import Importer
from pds.migration.reserved_keys import ReservedKeys
from pds.migration.settings import ImportSettings
from pds.migration.signers import Signers
from pds.reactors import Reactor
from pds.signup.wiring import arrivals


@provider
def reserved_keys(app: App) -> ReservedKeys:
    return ReservedKeys(app.database, app.journal, app.keyring)


def install(app: App) -> None:
    settings, keys = ImportSettings.from_env(app.env), reserved_keys(app)
    importer = Importer(
        database=app.database,
        journal=app.journal,
        keyring=app.keyring,
        signers=Signers(app.database, plc_directory(app), resolver(app)),
        spool_directory=blob_settings(app).spool_directory,
        max_bytes=settings.max_bytes,
    )
    methods.register(
        app.xrpc,
        database=app.database,
        importer=importer,
        reserved_keys=keys,
        control=did_control(app),
        settings=settings,
    )
    newcomers = Arrivals(
        journal=app.journal,
        keyring=app.keyring,
        directory=plc_directory(app),
        resolver=resolver(app),
        identity_changes=identity_changes(app),
        reserved_keys=keys,
        public_url=app.settings.public_url,
    )
    arrivals(app).append(newcomers.found)
    app.reactors.add(
        Reactor(name="key reservations", due=keys.lapsed, run=keys.release, poll_seconds=60)
    )
