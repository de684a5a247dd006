"""Signing in: a password and then any second factor, or a passkey by itself."""

import hashlib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from quart import Blueprint, Response, request

from eventstore.database import Reader
from pds.accounts.identifiers import find_as_typed
from pds.accounts.logins import Logins, WrongLogin
from pds.errors import Refusal
from pds.pages.browser_sessions import BrowserSessions, require_not_taken_down, visitor
from pds.pages.limits import FormLimits
from pds.pages.rendering import Pages, redirect, return_address
from pds.pages.tickets import TicketExpired, Tickets
from pds.second_factor.passkeys import PasskeyRefused
from pds.second_factor.service import SecondFactors
from projections.accounts import Account, find_account

_CHALLENGE = "sign in with a passkey"
_PASSWORD_SHOWN = "password was shown"
_LOGIN = "server.createSession"


@dataclass(frozen=True, kw_only=True)
class SignInPages:
    pages: Pages
    sessions: BrowserSessions
    tickets: Tickets
    limits: FormLimits
    logins: Logins
    factors: SecondFactors
    database: Reader
    domains: Sequence[str]

    def blueprint(self) -> Blueprint:
        routes = self.pages.blueprint("sign_in", __name__)
        routes.get("/account/sign-in")(self._first_step)
        routes.get("/account/sign-in/<any(code, passkey):_step>")(self._start_again)
        routes.post("/account/sign-in")(self._take_password)
        routes.post("/account/sign-in/code")(self._take_code)
        routes.post("/account/sign-in/passkey")(self._take_passkey)
        return routes

    async def _start_again(self, _step: str) -> Response:
        return redirect("/account/sign-in")

    async def _first_step(self, refusal: Refusal | None = None) -> Response:
        return await self.pages.form(
            "entry/sign_in.html",
            refusal,
            login_hint=await self._hint(),
            passkey=self._passkey_request(alone=True),
        )

    async def _second_step(
        self, account: Account, ticket: str, refusal: Refusal | None = None
    ) -> Response:
        factors = await self.factors.of(account.did)
        known = [passkey.id for passkey in factors.passkeys]
        return await self.pages.form(
            "entry/second_step.html",
            refusal,
            typed={},
            handle=account.handle,
            ticket=ticket,
            factors=factors,
            passkey=self._passkey_request(known, alone=False) if known else None,
        )

    async def _take_password(self) -> Response:
        form = await request.form
        try:
            account = await self._check_login(form.get("identifier", ""), form.get("password", ""))
            require_not_taken_down(account)
            try:
                await self.logins.check_second_factor(account, None)
            except Refusal as refusal:
                if refusal.name != "AuthFactorTokenRequired":
                    raise
                ticket = self.tickets.issue(_PASSWORD_SHOWN, _password_mark(account))
                return await self._second_step(account, ticket)
            return await self._finish(account, ["password"])
        except Refusal as refusal:
            return await self._first_step(refusal)

    async def _check_login(self, typed: str, password: str) -> Account:
        async def check(identifier: str) -> Account:
            await self.limits.charge(_LOGIN, login=identifier)
            return await self.logins.check_main_password(identifier, password)

        *others, last = await self._meanings(typed.strip())
        for identifier in others:
            with suppress(WrongLogin):
                return await check(identifier)
        return await check(last)

    async def _meanings(self, typed: str) -> list[str]:
        """The sign-up form, and so a password manager, has a handle without its ending."""
        if not typed.lstrip("@").replace("-", "").isalnum():
            return [typed]
        handles = [typed + domain for domain in self.domains]
        return [each for each in handles if await find_as_typed(self.database, each)] or handles[:1]

    async def _take_code(self) -> Response:
        form = await request.form
        ticket = form.get("ticket", "")
        try:
            account = await self._holder_of(ticket)
        except Refusal as refusal:
            return await self._first_step(refusal)
        try:
            await self.limits.charge(_LOGIN, login=account.did)
            await self.logins.check_second_factor(account, form.get("code"))
            return await self._finish(account, ["password", "code"])
        except Refusal as refusal:
            return await self._second_step(account, ticket, refusal)

    async def _take_passkey(self) -> Response:
        form = await request.form
        ticket, holder = form.get("ticket", ""), None
        try:
            holder = await self._holder_of(ticket) if ticket else None
            await self.limits.charge(_LOGIN)
            did = await self.factors.use_passkey(
                form.get("credential", ""),
                self.tickets.read_challenge(_CHALLENGE, form.get("challenge", "")),
                second_for=holder.did if holder else None,
                actor=visitor(),
            )
            if holder:
                return await self._finish(holder, ["password", "passkey"])
            if (owner := await find_account(self.database, did)) is None:
                raise PasskeyRefused
            return await self._finish(owner, ["passkey"])
        except Refusal as refusal:
            if holder:
                return await self._second_step(holder, ticket, refusal)
            return await self._first_step(refusal)

    async def _finish(self, account: Account, proofs: list[str]) -> Response:
        response = redirect(await return_address())
        await self.sessions.sign_in(response, account, proofs)
        return response

    async def _holder_of(self, ticket: str) -> Account:
        mark = self.tickets.read(_PASSWORD_SHOWN, ticket)
        account = await find_account(self.database, mark.partition(" ")[0])
        if account is None or _password_mark(account) != mark:
            raise TicketExpired
        return account

    async def _hint(self) -> str:
        """Apps often name the account by its DID, which its owner would not recognise."""
        hint = request.args.get("login_hint", "").strip()
        if not hint.isprintable():
            return ""
        is_did = hint.startswith("did:") and "@" not in hint
        account = await find_account(self.database, hint) if is_did else None
        return account.handle if account and account.status is None else hint

    def _passkey_request(
        self, known: Iterable[bytes] = (), *, alone: bool
    ) -> dict[str, Any] | None:
        if not self.factors.party.usable:
            return None
        challenge, ticket = self.tickets.new_challenge(_CHALLENGE)
        options = self.factors.party.request_options(challenge, known=known, alone=alone)
        return {"options": options, "challenge": ticket}


def _password_mark(account: Account) -> str:
    """It changes with the password, which so voids a sign-in that is half done."""
    return f"{account.did} {hashlib.sha256(str(account.password_hash).encode()).hexdigest()}"
