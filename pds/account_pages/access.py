"""Everything that can act for the account, and ending it."""

from urllib.parse import unquote

from quart import Response

from eventstore.database import Reader
from pds.account_pages.routes import AccountRoutes, Visit
from pds.clock import Clock
from pds.oauth.grants import Grants
from pds.oauth.scopes.wording import describe
from pds.pages.links import sign_in_url
from pds.sessions.app_passwords import AppPasswords
from pds.sessions.sessions import Sessions
from projections.oauth_grants import grants_of

_ACCESS = "/account/access"


def register(
    routes: AccountRoutes,
    *,
    sessions: Sessions,
    app_passwords: AppPasswords,
    grants: Grants,
    database: Reader,
    clock: Clock,
) -> None:
    @routes.page("/access")
    async def access(visit: Visit) -> Response:
        apps = await grants_of(database, visit.did, clock.now())
        return visit.show(
            "access.html",
            apps=[(grant, describe(grant.token_scope)) for grant in apps],
            sessions=await sessions.live(visit.did),
            app_passwords=await app_passwords.of(visit.did),
            browsers=await routes.browsers.of(visit.did),
            this_browser=visit.session.session_id,
        )

    @routes.form("/access/disconnect-app", on="/access")
    async def disconnect_app(visit: Visit) -> Response:
        await grants.disconnect(visit.did, visit.typed("id"), visit.actor)
        return visit.done(_ACCESS, "The app is disconnected.")

    @routes.form("/access/end-session", on="/access")
    async def end_session(visit: Visit) -> Response:
        await sessions.revoke(visit.did, visit.typed("id"), visit.actor)
        return visit.done(_ACCESS, "The session is signed out.")

    @routes.form("/access/end-browser", on="/access")
    async def end_browser(visit: Visit) -> Response:
        await routes.browsers.end(visit.did, visit.typed("id"), visit.actor)
        return visit.done(_ACCESS, "The browser is signed out.")

    @routes.form("/access/end-all", on="/access")
    async def end_all(visit: Visit) -> Response:
        await sessions.revoke_all(visit.did, visit.actor)
        again = sign_in_url(login_hint=visit.account.handle)
        return visit.done(again, "You are signed out everywhere.")

    @routes.page("/app-password", recent=True)
    async def new_app_password(visit: Visit) -> Response:
        return visit.show("app_password.html", password=None)

    @routes.form("/app-password", costs="server.createAppPassword")
    async def create_app_password(visit: Visit) -> Response:
        password, created = await app_passwords.create(
            visit.did, visit.typed("name"), visit.actor, privileged=bool(visit.typed("privileged"))
        )
        return visit.show("app_password.html", password=password, name=created.name)

    @routes.form("/access/revoke-app-password", on="/access")
    async def revoke_app_password(visit: Visit) -> Response:
        # The name travels percent-encoded, since a browser would rewrite line breaks in it.
        await app_passwords.revoke(visit.did, unquote(visit.typed("name")), visit.actor)
        return visit.done(_ACCESS, "The app password is revoked.")
