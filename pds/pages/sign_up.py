"""Creating an account from a browser, which is then signed in to it."""

from collections.abc import Sequence
from dataclasses import dataclass

from quart import Blueprint, Response, request

from eventstore.database import Reader
from pds.errors import Refusal
from pds.identity.handle_rules import tidy_handle
from pds.journal import AccountNotFound
from pds.pages.browser_sessions import BrowserSessions, visitor
from pds.pages.limits import FormLimits
from pds.pages.rendering import Pages, redirect, return_address
from pds.signup.sign_ups import Applicant, SignUps
from projections.accounts import find_account


@dataclass(frozen=True, kw_only=True)
class SignUpPages:
    pages: Pages
    sessions: BrowserSessions
    limits: FormLimits
    sign_ups: SignUps
    database: Reader
    domains: Sequence[str]
    invite_required: bool

    def blueprint(self) -> Blueprint:
        routes = self.pages.blueprint("sign_up", __name__)
        routes.get("/account/sign-up")(self._show)
        routes.post("/account/sign-up")(self._create)
        return routes

    async def _show(self, refusal: Refusal | None = None) -> Response:
        return await self.pages.form(
            "entry/sign_up.html",
            refusal,
            domains=self.domains,
            invite_required=self.invite_required,
            invite=request.args.get("invite", ""),
        )

    async def _create(self) -> Response:
        form = await request.form
        name = tidy_handle(form.get("handle", ""))
        applicant = Applicant(
            handle=name if "." in name else name + form.get("domain", self.domains[0]),
            email=form.get("email", ""),
            password=form.get("password", ""),
            invite_code=form.get("invite"),
        )
        try:
            await self.limits.charge("server.createAccount")
            created = await self.sign_ups.create(applicant, visitor())
        except Refusal as refusal:
            return await self._show(refusal)
        if (account := await find_account(self.database, created.did)) is None:
            raise AccountNotFound(created.did)
        response = redirect(await return_address())
        await self.sessions.sign_in(response, account, ["password"])
        return response
