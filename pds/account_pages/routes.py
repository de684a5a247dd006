"""What the pages under /account share: who is looking, and how a refused form comes back."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

from quart import Response, request
from werkzeug.datastructures import MultiDict

from eventstore.database import Reader
from pds.clock import Clock
from pds.errors import Refusal
from pds.pages.browser_sessions import BrowserSessions
from pds.pages.limits import FormLimits
from pds.pages.links import ACCOUNT, sign_in_url
from pds.pages.rendering import Pages, redirect
from projections.accounts import Account, find_account
from projections.browser_sessions import SignedIn
from schema.events.base import Actor

RECENTLY = timedelta(minutes=10)
_TIME_TO_FILL_IN = timedelta(minutes=10)


@dataclass(frozen=True, slots=True)
class Visit:
    """`error` is set when a page is shown again because one of its forms was refused."""

    pages: Pages
    account: Account
    session: SignedIn
    form: MultiDict[str, str]
    error: Refusal | None = None

    @property
    def did(self) -> str:
        return self.account.did

    @property
    def actor(self) -> Actor:
        return self.session.actor

    def typed(self, name: str) -> str:
        return self.form.get(name, "")

    def show(self, template: str, **context: Any) -> Response:
        context |= {"me": self.account, "typed": self.form}
        if self.error is not None:
            return self.pages.refused(f"account/{template}", self.error, **context)
        return self.pages.render(f"account/{template}", **context)

    def done(self, location: str, notice: str) -> Response:
        return self.pages.done(location, notice)


View = Callable[[Visit], Awaitable[Response]]


class AccountRoutes:
    """With `recent`, a route wants a sign-in of the last few minutes, second factor and all.

    That keeps someone who finds a signed-in browser from making their access last.
    """

    def __init__(
        self,
        pages: Pages,
        browsers: BrowserSessions,
        limits: FormLimits,
        database: Reader,
        clock: Clock,
    ) -> None:
        self.limits = limits
        self.blueprint = pages.blueprint("account", __name__)
        self._pages = pages
        self.browsers = browsers
        self._database = database
        self._clock = clock
        self._shown_by: dict[str, tuple[View, bool]] = {}

    def page(self, path: str, *, recent: bool = False) -> Callable[[View], View]:
        def register(view: View) -> View:
            self._shown_by[path] = view, recent
            self._add("GET", path, path, view, RECENTLY if recent else None)
            return view

        return register

    def form(
        self,
        path: str,
        *,
        on: str | None = None,
        recent: bool = False,
        costs: str = "server.getSession",
    ) -> Callable[[View], View]:
        """`on` is the page that holds the form; `costs` is the API call that it is charged as."""
        page = path if on is None else on
        show_again, page_wants_recent = self._shown_by[page]
        # A refused form shows its page, which must be no way round that page's own rule.
        within = RECENTLY + _TIME_TO_FILL_IN if recent or page_wants_recent else None

        def register(act: View) -> View:
            async def act_or_show_again(visit: Visit) -> Response:
                try:
                    await self.limits.charge(costs, visit.did)
                    return await act(visit)
                except Refusal as refusal:
                    return await show_again(replace(visit, error=refusal))

            async def back_to_page() -> Response:
                return redirect(ACCOUNT + page)

            self._add("POST", path, page, act_or_show_again, within)
            if path != page:  # A refused form leaves this address in the browser's bar.
                self.blueprint.add_url_rule(ACCOUNT + path, f"GET {path}", back_to_page)
            return act

        return register

    def _add(self, method: str, path: str, page: str, view: View, within: timedelta | None) -> None:
        async def serve() -> Response:
            form = await request.form if method == "POST" else MultiDict[str, str]()
            held = await self.browsers.signed_in()
            session = next((s for s in held if s.did == form.get("account", s.did)), None)
            account = await find_account(self._database, session.did) if session else None
            if session is None or account is None:
                return redirect(sign_in_url(ACCOUNT + page))
            if within and self._clock.now() - session.signed_in_at > within:
                again = sign_in_url(ACCOUNT + page, account.handle)
                return self._pages.done(again, "Sign in again to confirm that it is you.")
            return await view(Visit(self._pages, account, session, form))

        self.blueprint.add_url_rule(ACCOUNT + path, f"{method} {path}", serve, methods=[method])
