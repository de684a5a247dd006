from pds.app import App, provider
from pds.config.env import bad_setting
from pds.dpop.wiring import proof_verifier, single_use
from pds.identity.wiring import resolver, txt_lookup
from pds.net.wiring import http_client
from pds.oauth.access import AppAccess
from pds.oauth.clients.directory import ClientDirectory
from pds.oauth.consent import Consent
from pds.oauth.endpoints import Endpoints
from pds.oauth.errors import AlreadyAnswered
from pds.oauth.grants import Grants
from pds.oauth.routes import client_routes
from pds.oauth.set_resolver import SetResolver
from pds.oauth.tickets import Tickets
from pds.oauth.tokens import Tokens
from pds.pages.wiring import browser_sessions, pages
from pds.protocol.errors import ProtocolError
from pds.protocol.syntax import parse_did
from pds.ratelimits.wiring import rate_guard
from pds.repo.wiring import catalog

_AUTHORITY = "PDS_LEXICON_AUTHORITY_DID"


@provider
def client_directory(app: App) -> ClientDirectory:
    return ClientDirectory(http_client(app), app.clock)


@provider
def set_resolver(app: App) -> SetResolver:
    typed = app.env.text(_AUTHORITY, "")
    try:
        authority = parse_did(typed) if typed else None
    except ProtocolError:
        raise bad_setting(_AUTHORITY, typed, "a DID") from None
    return SetResolver(
        http=http_client(app),
        clock=app.clock,
        lookup_txt=txt_lookup(app),
        resolve_did=resolver(app).resolve_did,
        catalog=catalog(app),
        authority=authority,
    )


@provider
def tickets(app: App) -> Tickets:
    return Tickets(app.keyring.derive("oauth requests"))


@provider
def tokens(app: App) -> Tokens:
    secret = app.keyring.derive("oauth tokens")
    return Tokens(secret, issuer=app.settings.public_url, audience=app.settings.service_did)


@provider
def grants(app: App) -> Grants:
    return Grants(app.journal, app.database, tokens(app), set_resolver(app))


def install(app: App) -> None:
    app.journal.refuse_on("oauth_grants_id", lambda _: AlreadyAnswered())
    access = AppAccess(tokens(app), proof_verifier(app), app.database, app.clock)
    app.auth.accept("DPoP", access.verify)
    endpoints = Endpoints(
        issuer=app.settings.public_url,
        clients=client_directory(app),
        proofs=proof_verifier(app),
        single_use=single_use(app),
        sets=set_resolver(app),
        tickets=tickets(app),
        grants=grants(app),
        clock=app.clock,
    )
    app.site.register_blueprint(client_routes(endpoints, rate_guard(app)))
    consent = Consent(
        issuer=app.settings.public_url,
        pages=pages(app),
        browsers=browser_sessions(app),
        clients=client_directory(app),
        sets=set_resolver(app),
        tickets=tickets(app),
        grants=grants(app),
        single_use=single_use(app),
        database=app.database,
        clock=app.clock,
    )
    app.site.register_blueprint(consent.routes())
