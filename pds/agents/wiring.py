from pds.agents.access import AgentAccess
from pds.agents.credentials import Credentials
from pds.agents.enrolment import Enrolment
from pds.agents.routes import agent_routes
from pds.agents.settings import AgentSettings
from pds.app import App, provider
from pds.dpop.wiring import proof_verifier
from pds.errors import InvalidRequest
from pds.invites.wiring import invites
from pds.ratelimits.wiring import rate_guard
from pds.signup.wiring import sign_ups


@provider
def agent_settings(app: App) -> AgentSettings:
    return AgentSettings.from_env(app.env, on_localhost=not app.settings.is_public)


def install(app: App) -> None:
    settings = agent_settings(app)
    credentials = Credentials(proof_verifier(app), settings, app.settings.public_url, app.clock)
    enrolment = Enrolment(
        is_open=settings.enrollment,
        handle_domain=app.settings.handle_domains[0],
        sign_ups=sign_ups(app),
        journal=app.journal,
        database=app.database,
    )
    app.journal.refuse_on("agents_key", lambda _: InvalidRequest("This key is already enrolled"))
    app.auth.accept("DPoP", AgentAccess(credentials, enrolment, app.database).verify)
    app.site.register_blueprint(
        agent_routes(
            app.settings,
            settings,
            credentials,
            enrolment,
            rate_guard(app),
            invite_required=invites(app).required,
        )
    )
