"""Turns templates into responses, and makes blueprints whose forms are protected."""

import secrets
from collections.abc import Iterable
from typing import Any
from urllib.parse import quote, unquote

from jinja2 import Environment, PackageLoader, StrictUndefined
from quart import Blueprint, Response, request
from werkzeug.exceptions import HTTPException

from pds.errors import (
    Forbidden,
    Overloaded,
    RateLimited,
    Refusal,
    TooLarge,
    UpstreamFailure,
)
from pds.pages import assets, csrf, links, wording
from pds.pages.headers import page_headers
from pds.pages.site import Site
from pds.protocol.errors import ProtocolError

MAX_FORM_BYTES = 64 * 1024
_NOTICE_COOKIE = "notice"

_STATUSES = (
    (Forbidden, 403),
    (TooLarge, 413),
    (RateLimited, 429),
    (UpstreamFailure, 502),
    (Overloaded, 503),
)


class Pages:
    def __init__(self, site: Site) -> None:
        self.site = site
        self.templates = Environment(
            loader=PackageLoader("pds.pages"),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
            auto_reload=False,
        )
        self.templates.globals.update(
            site=site,
            asset_url=assets.asset_url,
            sign_in_url=links.sign_in_url,
            cancel_url=links.cancel_url,
            new_password_url=links.new_password_url,
            sign_up_url=links.sign_up_url,
            reset_password_url=links.reset_password_url,
        )
        self.templates.filters.update(
            day=wording.day,
            minute=wording.minute,
            app_address=wording.app_address,
            untrusted=wording.untrusted,
        )

    def render(
        self,
        template: str,
        /,
        status: int = 200,
        *,
        form_action: Iterable[str] | None = (),
        images: Iterable[str] = (),
        **context: Any,
    ) -> Response:
        """`form_action` and `images` name other origins that this one page may reach.

        Browsers hold every redirect after a form to `form_action`; None lifts that limit.
        """
        known = self.site.cookie(csrf.COOKIE)
        secret = known or csrf.new_secret()
        nonce = secrets.token_urlsafe(16)
        notice = unquote(self.site.cookie(_NOTICE_COOKIE))
        defaults: dict[str, Any] = {"error": None, "notice": notice, "typed": {}, "me": None}
        html = self.templates.get_template(template).render(
            defaults | context, nonce=nonce, csrf_token=csrf.form_token(secret)
        )
        response = Response(html, status, page_headers(nonce, form_action, images))
        if not known:
            self.site.set_cookie(response, csrf.COOKIE, secret)
        if notice:
            self.site.set_cookie(response, _NOTICE_COOKIE, "")
        return response

    def done(self, location: str, notice: str) -> Response:
        """Go to another page, which shows the notice once."""
        response = redirect(location)
        self.site.set_cookie(response, _NOTICE_COOKIE, quote(notice), max_age=60)
        return response

    def refused(self, template: str, refusal: Refusal, /, **context: Any) -> Response:
        """A page with the reason why its form was not accepted."""
        status = next((code for kind, code in _STATUSES if isinstance(refusal, kind)), 400)
        return self.render(template, status, error=wording.explain(refusal), **context)

    async def form(self, template: str, refusal: Refusal | None, /, **context: Any) -> Response:
        """A page with a form: blank, or with what was typed and why it was refused."""
        context = {"next": await return_address(), "typed": await request.form, **context}
        if refusal is None:
            return self.render(template, **context)
        return self.refused(template, refusal, **context)

    def blueprint(self, name: str, import_name: str) -> Blueprint:
        """Its POSTs pass the CSRF check first, and what it refuses becomes an error page."""
        blueprint = Blueprint(name, import_name)

        @blueprint.before_request
        async def check_form() -> None:
            if request.method in ("GET", "HEAD", "OPTIONS"):
                return
            await _read_form_body()
            await csrf.check(self.site)

        @blueprint.errorhandler(Refusal)
        async def show_refusal(refusal: Refusal) -> Response:
            return self.refused("error.html", refusal)

        @blueprint.errorhandler(ProtocolError)
        async def show_bad_input(error: ProtocolError) -> Response:
            return self.render("error.html", 400, error=wording.sentence(str(error)))

        @blueprint.errorhandler(HTTPException)
        async def show_http_error(error: HTTPException) -> Response:
            return self.render("error.html", error.code or 500, error=error.description)

        return blueprint

    def assets(self) -> Blueprint:
        blueprint = Blueprint("assets", __name__)
        blueprint.add_url_rule(f"{assets.PREFIX}/<name>", view_func=assets.serve_asset)
        return blueprint


def redirect(location: str) -> Response:
    return Response("", 303, {"Location": location, "Cache-Control": "no-store"})


async def return_address() -> str:
    return links.local_path((await request.form).get("next") or request.args.get("next"))


async def _read_form_body() -> None:
    if request.mimetype != "application/x-www-form-urlencoded":
        raise Refusal("InvalidRequest", "This address takes only forms from its own pages.")
    if (request.content_length or len(await request.get_data())) > MAX_FORM_BYTES:
        raise TooLarge("This form is too large.")
    try:
        form = await request.form
    except ValueError:
        raise Refusal("InvalidRequest", "This form could not be read.") from None
    if any("\0" in value for value in form.values()):
        raise Refusal("InvalidRequest", "This form holds a character that is not allowed.")
