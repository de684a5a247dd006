"""/oauth/authorize: sends a person through sign-in, asks their consent, and answers the app."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from urllib.parse import urlencode

from msgspec.structs import replace
from quart import Blueprint, Response, request

from eventstore.database import Reader
from pds.clock import Clock
from pds.dpop.single_use import SingleUse
from pds.oauth.clients.directory import ClientDirectory
from pds.oauth.errors import AlreadyAnswered, BadRequest
from pds.oauth.grants import Grants
from pds.oauth.requests import AuthorizationRequest
from pds.oauth.scopes.wording import describe
from pds.oauth.set_resolver import SetResolver
from pds.oauth.tickets import Ticket, Tickets
from pds.pages import csrf, links
from pds.pages.browser_sessions import BrowserSessions, SignedIn
from pds.pages.rendering import Pages, redirect
from projections.oauth_grants import find_grant

PATH = "/oauth/authorize"

_ANSWERED = "authorization request"


@dataclass(frozen=True, kw_only=True)
class Consent:
    issuer: str
    pages: Pages
    browsers: BrowserSessions
    clients: ClientDirectory
    sets: SetResolver
    tickets: Tickets
    grants: Grants
    single_use: SingleUse
    database: Reader
    clock: Clock

    def routes(self) -> Blueprint:
        routes = self.pages.blueprint("oauth_consent", __name__)
        routes.add_url_rule(PATH, view_func=self.show)
        routes.add_url_rule(PATH, view_func=self.decide, methods=["POST"])
        return routes

    async def show(self) -> Response:
        ticket = self._open(request.args.get("request_uri", ""))
        if await self._is_answered(ticket):
            raise AlreadyAnswered
        if ticket.browser is None:
            return await self._arrive(ticket)
        if "cancel" in request.args:
            return await self._answer_error(ticket, "access_denied", "The user cancelled")
        return await self._ask(ticket)

    async def decide(self) -> Response:
        form = await request.form
        ticket = self._open(form.get("request_uri", ""))
        if form.get("decision") != "allow":
            if await find_grant(self.database, ticket.id):
                raise AlreadyAnswered  # In another tab; a "no" now would leave the app connected.
            return await self._answer_error(ticket, "access_denied", "The user said no")
        if form.get("keep_email_private"):
            ticket = replace(ticket, request=ticket.request.without_email())
        for account in await self._eligible(ticket.request):
            if account.did == form.get("did"):
                return await self._answer_code(ticket, account)
        return self._send_to_sign_in(ticket)

    def _open(self, request_uri: str) -> Ticket:
        ticket = self.tickets.open(request_uri, self.clock.now())
        if ticket.browser not in (None, _name_browser(self.pages.site.cookie(csrf.COOKIE))):
            raise BadRequest(
                "This request was begun in another browser, or this one blocks cookies. "
                "Go back to the app and start again"
            )
        return ticket

    async def _arrive(self, ticket: Ticket) -> Response:
        """Straight from the app, the only time that it may be answered without a page."""
        asked = ticket.request
        if request.args.get("client_id") != ticket.client_id:
            raise BadRequest("The client_id is not the one that pushed this request")
        if asked.prompt == "none" or (asked.prompt is None and asked.login_hint):
            accounts = await self._eligible(asked)
            if len(accounts) == 1 and await self._has_consented(ticket, accounts[0]):
                return await self._answer_code(ticket, accounts[0])
            if asked.prompt == "none":
                return await self._answer_error(ticket, _why_not_silently(accounts))
        secret = self.pages.site.cookie(csrf.COOKIE) or csrf.new_secret()
        response = redirect(self._address(ticket.opened_in(_name_browser(secret))))
        self.pages.site.set_cookie(response, csrf.COOKIE, secret)
        return response

    async def _ask(self, ticket: Ticket) -> Response:
        asked, here = ticket.request, self._address(ticket)
        accounts = await self._eligible(asked)
        if not accounts and asked.prompt == "create":
            return redirect(links.sign_up_url(here))
        if not accounts:
            return self._send_to_sign_in(ticket)
        return self.pages.render(
            "oauth/consent.html",
            form_action=None,  # It would also bind the redirects that the app itself makes.
            client=await self.clients.find(ticket.client_id),
            abilities=describe(asked.scope, await self.sets.sets_in(asked.scope)),
            email_is_optional=asked.without_email() != asked,
            accounts=accounts,
            other_account_url=links.sign_in_url(here),
            request_uri=self.tickets.seal(ticket),
            redirect_uri=asked.redirect_uri,
            scope=await self.sets.expand(asked.scope),
        )

    def _send_to_sign_in(self, ticket: Ticket) -> Response:
        return redirect(links.sign_in_url(self._address(ticket), ticket.request.login_hint))

    async def _eligible(self, asked: AuthorizationRequest) -> list[SignedIn]:
        """Whoever signed in for this request may answer it, whatever the app hinted."""
        signed_in = await self.browsers.signed_in()
        fresh = [account for account in signed_in if account.signed_in_at >= asked.pushed_at]
        if asked.prompt in ("login", "create"):
            return fresh
        if asked.login_hint is None or asked.prompt == "select_account":
            return signed_in
        return [a for a in signed_in if a in fresh or asked.login_hint in (a.did, a.handle)]

    async def _has_consented(self, ticket: Ticket, account: SignedIn) -> bool:
        # Anyone can claim a public client's name, so its users are asked every time.
        if ticket.request.client_key is None:
            return False
        return await self.grants.has_consented(account.did, ticket.client_id, ticket.request.scope)

    async def _answer_code(self, ticket: Ticket, account: SignedIn) -> Response:
        client = await self.clients.find(ticket.client_id)
        # A double click sends the form twice, and the browser heeds only the second reply.
        if await self._is_answered(ticket) and not await find_grant(self.database, ticket.id):
            raise AlreadyAnswered
        code = await self.grants.authorize(account.did, client, ticket, account.actor)
        await self._close(ticket)
        return self._answer(ticket.request, {"code": code})

    async def _answer_error(self, ticket: Ticket, error: str, description: str = "") -> Response:
        await self._close(ticket)
        explained = {"error_description": description} if description else {}
        return self._answer(ticket.request, {"error": error, **explained})

    async def _close(self, ticket: Ticket) -> None:
        await self.single_use.spend(_ANSWERED, ticket.id, until=ticket.last_moment)

    async def _is_answered(self, ticket: Ticket) -> bool:
        return await self.single_use.is_spent(_ANSWERED, ticket.id)

    def _answer(self, asked: AuthorizationRequest, outcome: dict[str, str]) -> Response:
        answer = {"iss": self.issuer, "state": asked.state, **outcome}
        if asked.response_mode == "form_post":
            return self.pages.render(
                "oauth/form_post.html", form_action=None, action=asked.redirect_uri, answer=answer
            )
        if asked.response_mode == "fragment":
            return redirect(f"{asked.redirect_uri}#{urlencode(answer)}")
        joint = "&" if "?" in asked.redirect_uri else "?"
        return redirect(asked.redirect_uri + joint + urlencode(answer))

    def _address(self, ticket: Ticket) -> str:
        return f"{PATH}?request_uri={self.tickets.seal(ticket)}"


def _name_browser(cookie: str) -> str:
    return hashlib.sha256(cookie.encode(errors="replace")).hexdigest()[:24]


def _why_not_silently(accounts: Sequence[SignedIn]) -> str:
    """The error names of OpenID Connect, which the AT Protocol borrows."""
    if not accounts:
        return "login_required"
    return "consent_required" if len(accounts) == 1 else "account_selection_required"
