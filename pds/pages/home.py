"""The front page and the addresses that robots and password managers look for."""

from quart import Blueprint, Response

from pds.pages.browser_sessions import BrowserSessions
from pds.pages.rendering import Pages, redirect

_ROBOTS = """\
# The public API may be crawled.
User-agent: *
Disallow: /account
Disallow: /oauth
Allow: /
"""


def blueprint(
    pages: Pages,
    sessions: BrowserSessions,
    *,
    domain: str,
    invite_required: bool,
    agents_welcome: bool,
) -> Blueprint:
    routes = pages.blueprint("home", __name__)

    @routes.get("/")
    async def front_page() -> Response:
        return pages.render(
            "home.html",
            signed_in=await sessions.signed_in(),
            domain=domain,
            invite_required=invite_required,
            agents_welcome=agents_welcome,
        )

    @routes.get("/robots.txt")
    async def robots() -> Response:
        return Response(_ROBOTS, mimetype="text/plain")

    @routes.get("/.well-known/change-password")
    async def change_password() -> Response:
        return redirect("/account/password")

    @routes.get("/account/", defaults={"rest": ""})
    @routes.get("/account/<path:rest>")
    async def no_such_page(rest: str) -> Response:
        if not rest:
            return redirect("/account")
        return pages.render("error.html", 404, error="There is no such page.")

    return routes
