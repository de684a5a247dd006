from functools import partial

from pds.app import App, provider
from pds.blobs import methods
from pds.blobs.audit import find_blob_faults
from pds.blobs.collection import Collector
from pds.blobs.references import check_references, upgrade_profile
from pds.blobs.settings import BlobSettings
from pds.blobs.store import BlobStore
from pds.blobs.uploads import Uploads
from pds.repo.wiring import record_upgrades, repo_writer


@provider
def blob_settings(app: App) -> BlobSettings:
    return BlobSettings.from_env(app.env, app.settings.data_directory)


@provider
def blob_store(app: App) -> BlobStore:
    return BlobStore.from_settings(blob_settings(app))


def install(app: App) -> None:
    store, settings = blob_store(app), blob_settings(app)
    uploads = Uploads(app.database, app.journal, store, settings)
    methods.register(app.xrpc, app.database, store, uploads)
    repo_writer(app).blob_checks.append(partial(check_references, app.database))
    record_upgrades(app).append(partial(upgrade_profile, app.database))
    collector = Collector(app.database, app.journal, store, settings)
    for reactor in collector.reactors():
        app.reactors.add(reactor)
    app.services.append(collector.sweep_spool)
    app.checks.append(partial(find_blob_faults, app.database, store))
