from pds.account_pages import access, data, details, history, security
from pds.account_pages.routes import AccountRoutes
from pds.accounts.wiring import email_changes, lifecycle, logins, password_changes
from pds.app import App
from pds.blobs.wiring import blob_store
from pds.identity.wiring import identity_changes
from pds.oauth.wiring import grants
from pds.pages.wiring import browser_sessions, form_limits, form_tickets, pages
from pds.second_factor.wiring import second_factors
from pds.sessions.wiring import app_passwords, sessions


def install(app: App) -> None:
    browsers = browser_sessions(app)
    routes = AccountRoutes(pages(app), browsers, form_limits(app), app.database, app.clock)
    details.register_overview(routes)
    details.register_handle(routes, identity_changes(app), app.settings.handle_domains)
    details.register_email(routes, email_changes(app))
    details.register_password(routes, logins(app), password_changes(app))
    security.register(routes, second_factors(app), form_tickets(app))
    security.register_email_codes(routes, email_changes(app))
    access.register(
        routes,
        sessions=sessions(app),
        app_passwords=app_passwords(app),
        grants=grants(app),
        database=app.database,
        clock=app.clock,
    )
    history.register(routes, app.database)
    data.register(routes, lifecycle(app), app.database, blob_store(app))
    app.site.register_blueprint(routes.blueprint)
