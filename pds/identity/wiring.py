from pds.app import App, provider
from pds.identity import lookup_methods, owner_methods
from pds.identity.changes import IdentityChanges
from pds.identity.control import DidControl
from pds.identity.directory import Directory
from pds.identity.directory_routes import directory_routes
from pds.identity.dns import DnsTxtLookup, TxtLookup
from pds.identity.handle_lookup import HandleLookup
from pds.identity.local_directory import LocalDirectory
from pds.identity.notices import RefusalNotices
from pds.identity.publisher import Publisher
from pds.identity.registrar import Registrar
from pds.identity.remote_directory import RemoteDirectory
from pds.identity.resolver import Resolver
from pds.identity.rotation_keys import RotationKeys
from pds.identity.settings import IdentitySettings
from pds.identity.updater import Updater
from pds.identity.well_known import server_document, well_known_routes
from pds.mail.wiring import email_codes, outbox
from pds.net.wiring import http_client
from pds.proxy.settings import ProxySettings
from pds.ratelimits.wiring import rate_guard, rate_limiter
from pds.reactors import Reactor


@provider
def identity_settings(app: App) -> IdentitySettings:
    return IdentitySettings.from_env(app.env, on_localhost=not app.settings.is_public)


@provider
def txt_lookup(app: App) -> TxtLookup:
    return DnsTxtLookup()


@provider
def plc_directory(app: App) -> Directory:
    settings = identity_settings(app)
    if settings.directory_url is not None:
        return RemoteDirectory(http_client(app), settings.directory_url, settings.timeout)
    return LocalDirectory(app.database, app.journal, limit_rate=rate_limiter(app).enabled)


@provider
def resolver(app: App) -> Resolver:
    settings, http = identity_settings(app), http_client(app)
    backup = DnsTxtLookup(settings.backup_nameservers) if settings.backup_nameservers else None
    app_view = ProxySettings.from_env(app.env).app_view
    return Resolver(
        settings=settings,
        service_domains=app.settings.handle_domains,
        own_document=server_document(app.settings),
        database=app.database,
        clock=app.clock,
        http=http,
        directory=plc_directory(app),
        handle_lookup=HandleLookup(http, txt_lookup(app), settings.timeout, backup),
        app_view_url=app_view.url if app_view else None,
    )


@provider
def rotation_keys(app: App) -> RotationKeys:
    return RotationKeys(identity_settings(app), app.keyring)


@provider
def registrar(app: App) -> Registrar:
    return Registrar(identity_settings(app), app.keyring, app.settings.public_url)


@provider
def publisher(app: App) -> Publisher:
    directory, keys, url = plc_directory(app), rotation_keys(app), app.settings.public_url
    notices = RefusalNotices(outbox(app), app.settings.service_name)
    updater = Updater(app.database, app.journal, app.keyring, directory, keys, notices, url)
    return Publisher(app.database, app.journal, directory, updater, notices)


@provider
def identity_changes(app: App) -> IdentityChanges:
    return IdentityChanges(
        database=app.database,
        journal=app.journal,
        keyring=app.keyring,
        resolver=resolver(app),
        publisher=publisher(app),
        service_domains=app.settings.handle_domains,
    )


@provider
def did_control(app: App) -> DidControl:
    return DidControl(
        database=app.database,
        journal=app.journal,
        directory=plc_directory(app),
        resolver=resolver(app),
        publisher=publisher(app),
        keys=rotation_keys(app),
        codes=email_codes(app),
        public_url=app.settings.public_url,
    )


def install(app: App) -> None:
    lookup_methods.register(app.xrpc, app.database, resolver(app), app.settings.handle_domains)
    owner_methods.register(app.xrpc, identity_changes(app), did_control(app))
    app.site.register_blueprint(well_known_routes(app.settings, app.database))
    if isinstance(directory := plc_directory(app), LocalDirectory):
        app.site.register_blueprint(directory_routes(directory, rate_guard(app)))
        app.checks.append(directory.find_faults)
    # No event wakes it: it would only race the request, which makes the first attempt.
    app.reactors.add(
        Reactor(
            name="plc",
            due=publisher(app).due,
            run=publisher(app).publish,
            poll_seconds=2,
            longest_backoff_seconds=30,
        )
    )
