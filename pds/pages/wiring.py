from pds.accounts.wiring import logins, password_changes
from pds.agents.wiring import agent_settings
from pds.app import App, provider
from pds.invites.wiring import invites
from pds.pages import home, password_reset
from pds.pages.browser_sessions import BrowserSessions
from pds.pages.limits import FormLimits
from pds.pages.rendering import Pages
from pds.pages.sign_in import SignInPages
from pds.pages.sign_up import SignUpPages
from pds.pages.site import Site
from pds.pages.tickets import Tickets
from pds.ratelimits.wiring import rate_guard, rate_limiter
from pds.second_factor.wiring import second_factors
from pds.signup.wiring import sign_ups


@provider
def pages(app: App) -> Pages:
    site = Site(
        public_url=app.settings.public_url,
        name=app.settings.service_name,
        terms_url=app.settings.terms_of_service_url,
        privacy_url=app.settings.privacy_policy_url,
        contact_email=app.settings.contact_email,
    )
    return Pages(site)


@provider
def browser_sessions(app: App) -> BrowserSessions:
    return BrowserSessions(app.journal, app.database, app.keyring, pages(app).site)


@provider
def form_limits(app: App) -> FormLimits:
    return FormLimits(rate_guard(app), rate_limiter(app))


@provider
def form_tickets(app: App) -> Tickets:
    return Tickets(app.keyring, app.clock)


def install(app: App) -> None:
    domains, invite_required = app.settings.handle_domains, invites(app).required
    sign_in = SignInPages(
        pages=pages(app),
        sessions=browser_sessions(app),
        tickets=form_tickets(app),
        limits=form_limits(app),
        logins=logins(app),
        factors=second_factors(app),
        database=app.database,
        domains=domains,
    )
    sign_up = SignUpPages(
        pages=pages(app),
        sessions=browser_sessions(app),
        limits=form_limits(app),
        sign_ups=sign_ups(app),
        database=app.database,
        domains=domains,
        invite_required=invite_required,
    )
    front = home.blueprint(
        pages(app),
        browser_sessions(app),
        domain=domains[0],
        invite_required=invite_required,
        agents_welcome=agent_settings(app).enrollment,
    )
    reset = password_reset.blueprint(pages(app), form_limits(app), password_changes(app))
    for blueprint in (pages(app).assets(), front, sign_in.blueprint(), sign_up.blueprint(), reset):
        app.site.register_blueprint(blueprint)
