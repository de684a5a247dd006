"""Turns templates into responses, and makes blueprints whose forms are protected."""

import secrets
from typing import Any, Literal
from urllib.parse import quote, unquote

from jinja2 import Environment, PackageLoader, StrictUndefined
from quart import Blueprint, Response, request
from werkzeug.exceptions import HTTPException

from pds.errors import InvalidRequest, Refusal, TooLarge
from pds.pages import assets, csrf, links, wording
from pds.pages.headers import page_headers
from pds.pages.site import Site
from pds.xrpc.failures import describe_failure

MAX_FORM_BYTES = 64 * 1024
_NOTICE_COOKIE = "notice"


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
        form_action: Literal["self"] | None = "self",
        **context: Any,
    ) -> Response:
        """Browsers hold every redirect after a form to `form_action`; None lifts that limit."""
        known = self.site.cookie(csrf.COOKIE)
        secret = known or csrf.new_secret()
        nonce = secrets.token_urlsafe(16)
        notice = unquote(self.site.cookie(_NOTICE_COOKIE))
        defaults: dict[str, Any] = {"error": None, "notice": notice, "typed": {}, "me": None}
        html = self.templates.get_template(template).render(
            defaults | context, nonce=nonce, csrf_token=csrf.form_token(secret)
        )
        headers = page_headers(nonce, forms_stay_here=form_action is not None)
        response = Response(html, status, headers)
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

    def refused(self, template: str, error: Exception, /, **context: Any) -> Response:
        """A page with the reason why a request was not carried out."""
        status, _, message = describe_failure(error)
        # A 401 would promise an HTTP authentication scheme.
        status = 400 if status == 401 else status
        return self.render(template, status, error=wording.explain(message), **context)

    async def form(self, template: str, refusal: Refusal | None, /, **context: Any) -> Response:
        """A page with a form: blank, or with what was typed and why it was refused."""
        context = {"next": await return_address(), "typed": await request.form, **context}
        if refusal is None:
            return self.render(template, **context)
        return self.refused(template, refusal, **context)

    def blueprint(self, name: str, import_name: str) -> Blueprint:
        """Its POSTs pass the CSRF check first, and any failure becomes an error page."""
        blueprint = Blueprint(name, import_name)

        @blueprint.before_request
        async def check_form() -> None:
            if request.method in ("GET", "HEAD", "OPTIONS"):
                return
            await _read_form_body()
            await csrf.check(self.site)

        @blueprint.errorhandler(Exception)
        async def show_failure(error: Exception) -> Response:
            if isinstance(error, HTTPException):
                return self.render("error.html", error.code or 500, error=error.description)
            return self.refused("error.html", error)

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
        raise InvalidRequest("This address takes only forms from its own pages.")
    if (request.content_length or len(await request.get_data())) > MAX_FORM_BYTES:
        raise TooLarge("This form is too large.")
    try:
        form = await request.form
    except ValueError:
        raise InvalidRequest("This form could not be read.") from None
    if any("\0" in value for value in form.values()):
        raise InvalidRequest("This form holds a character that is not allowed.")
