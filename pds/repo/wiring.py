from functools import partial

from pds.app import App, provider
from pds.lexicons import load_catalog
from pds.protocol.lexicon import Catalog
from pds.repo import read_methods, write_methods
from pds.repo.audit import audit_repos
from pds.repo.writer import RepoWriter


@provider
def catalog(app: App) -> Catalog:
    return load_catalog(app.env)


@provider
def repo_writer(app: App) -> RepoWriter:
    return RepoWriter(app.database, app.journal, app.keyring)


@provider
def record_upgrades(app: App) -> list[write_methods.RecordUpgrade]:
    return []


@provider
def remote_reads(app: App) -> list[read_methods.RemoteRead]:
    return []


def install(app: App) -> None:
    app.checks.append(partial(audit_repos, app.database))
    read_methods.register(app.xrpc, app.database, remote_reads(app))
    write_methods.register(
        app.xrpc, repo_writer(app), catalog(app), app.clock, record_upgrades(app)
    )
