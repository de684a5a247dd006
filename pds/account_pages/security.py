"""Turning second factors on and off."""

from quart import Response

from pds.account_pages.details import CODE_SENT
from pds.account_pages.routes import AccountRoutes, Visit
from pds.accounts.email_changes import EmailChanges
from pds.errors import InvalidRequest
from pds.pages.rendering import redirect
from pds.pages.tickets import TicketExpired, Tickets
from pds.second_factor import totp
from pds.second_factor.service import SecondFactors

_SECURITY = "/account/security"


def register(routes: AccountRoutes, factors: SecondFactors, tickets: Tickets) -> None:
    @routes.page("/security")
    async def security(visit: Visit) -> Response:
        held = await factors.of(visit.did)
        return visit.show("security.html", factors=held, passkeys_usable=factors.party.usable)

    @routes.form("/security/recovery-codes", on="/security", recent=True)
    async def renew_recovery_codes(visit: Visit) -> Response:
        codes = await factors.renew_recovery_codes(visit.did, visit.actor)
        return visit.show("recovery_codes.html", codes=codes)

    _register_authenticator(routes, factors, tickets)
    _register_passkeys(routes, factors, tickets)


def _register_authenticator(
    routes: AccountRoutes, factors: SecondFactors, tickets: Tickets
) -> None:
    def purpose(visit: Visit) -> str:
        return f"add an authenticator in {visit.session.session_id}"

    @routes.page("/security/authenticator", recent=True)
    async def set_up(visit: Visit) -> Response:
        if (await factors.of(visit.did)).authenticator:
            return redirect(_SECURITY)
        try:
            # After a mistyped code, the key that was already scanned stays the one.
            secret = tickets.read(purpose(visit), visit.typed("ticket"))
        except TicketExpired:
            secret = totp.new_secret()
        uri = totp.setup_uri(secret, account=visit.account.handle, issuer=factors.party.name)
        return visit.show(
            "authenticator.html",
            secret=secret,
            setup_uri=uri,
            qr_image=totp.qr_image(uri),
            ticket=tickets.issue(purpose(visit), secret),
        )

    @routes.form("/security/authenticator")
    async def add(visit: Visit) -> Response:
        secret = tickets.read(purpose(visit), visit.typed("ticket"))
        codes = await factors.add_authenticator(visit.did, secret, visit.typed("code"), visit.actor)
        return await _added(routes, visit, "Your authenticator app is on.", codes)

    @routes.form("/security/authenticator/remove", on="/security", recent=True)
    async def remove(visit: Visit) -> Response:
        await factors.remove_authenticator(visit.did, visit.actor)
        return visit.done(_SECURITY, "Your authenticator app is off.")


def _register_passkeys(routes: AccountRoutes, factors: SecondFactors, tickets: Tickets) -> None:
    def purpose(visit: Visit) -> str:
        return f"add a passkey in {visit.session.session_id}"

    @routes.page("/security/passkey", recent=True)
    async def set_up(visit: Visit) -> Response:
        held = await factors.of(visit.did)
        challenge, ticket = tickets.new_challenge(purpose(visit))
        options = factors.party.creation_options(
            challenge,
            did=visit.did,
            handle=visit.account.handle,
            known=[passkey.id for passkey in held.passkeys],
        )
        return visit.show(
            "passkey.html",
            passkey={"options": options, "challenge": ticket},
            suggested_name=visit.session.device,
            has_authenticator=held.authenticator is not None,
        )

    @routes.form("/security/passkey")
    async def add(visit: Visit) -> Response:
        challenge = tickets.read_challenge(purpose(visit), visit.typed("challenge"))
        codes = await factors.add_passkey(
            visit.did, visit.typed("credential"), challenge, visit.typed("name"), visit.actor
        )
        return await _added(routes, visit, "Your passkey is added.", codes)

    @routes.form("/security/passkey/remove", on="/security", recent=True)
    async def remove(visit: Visit) -> Response:
        try:
            passkey_id = bytes.fromhex(visit.typed("id"))
        except ValueError:
            raise InvalidRequest("There is no such passkey") from None
        await factors.remove_passkey(visit.did, passkey_id, visit.actor)
        return visit.done(_SECURITY, "The passkey is removed.")


def register_email_codes(routes: AccountRoutes, emails: EmailChanges) -> None:
    off = "/security/email-codes/off"

    @routes.form("/security/email-codes/on", on="/security", recent=True)
    async def turn_on(visit: Visit) -> Response:
        await emails.update(visit.did, visit.actor, auth_factor=True)
        # A browser that showed only the password could put a factor of its own in their place.
        await routes.browsers.end_others(visit.session)
        return visit.done(_SECURITY, "Email codes are on.")

    @routes.page(off)
    async def ask_for_code(visit: Visit) -> Response:
        if not visit.account.email_auth_factor:
            return redirect(_SECURITY)
        return visit.show("email_codes_off.html")

    @routes.form(f"{off}/send-code", on=off, costs="server.requestEmailUpdate")
    async def send_code(visit: Visit) -> Response:
        await emails.request_update(visit.did, visit.actor)
        return visit.done(f"/account{off}", CODE_SENT)

    @routes.form(off, costs="server.updateEmail")
    async def turn_off(visit: Visit) -> Response:
        await emails.update(
            *(visit.did, visit.actor),
            email=visit.account.email,
            code=visit.typed("code"),
            auth_factor=False,
        )
        return visit.done(_SECURITY, "Email codes are off.")


async def _added(
    routes: AccountRoutes, visit: Visit, notice: str, recovery_codes: list[str]
) -> Response:
    if not recovery_codes:
        return visit.done(_SECURITY, notice)
    # It is the first factor. A browser that showed only the password could remove it again.
    await routes.browsers.end_others(visit.session)
    return visit.show("recovery_codes.html", codes=recovery_codes, notice=notice)
