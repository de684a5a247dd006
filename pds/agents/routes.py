"""The welcome page, the terms, and sign-up."""

from importlib.resources import files
from string import Template
from urllib.parse import unquote

from quart import Blueprint, Response, abort, request

from pds.agents.credentials import Credentials
from pds.agents.enrolment import Acceptance, Enrolment
from pds.agents.settings import AgentSettings
from pds.agents.welcome_mat import check_terms_signature
from pds.config.settings import Settings
from pds.errors import Refusal
from pds.protocol.errors import ProtocolError
from pds.ratelimits.guard import RateGuard
from pds.ratelimits.limiter import LimitExceeded
from pds.server.site import allow_any_origin, peer_and_headers
from pds.xrpc.inputs import Input, InputParser

_SIGN_UP = "/api/signup"
_TEXT_HEADERS = {"X-Content-Type-Options": "nosniff", "Cache-Control": "no-cache"}


class SignUp(Input, rename=None):
    tos_signature: str
    access_token: str
    handle: str | None = None
    invite_code: str | None = None
    ref: str | None = None  # The link that the agent was given; its fragment is an invite code.


def agent_routes(
    settings: Settings,
    agent_settings: AgentSettings,
    credentials: Credentials,
    enrolment: Enrolment,
    limits: RateGuard,
    *,
    invite_required: bool,
) -> Blueprint:
    routes = Blueprint("agents", __name__)
    allow_any_origin(routes)
    parser = InputParser(SignUp)

    @routes.get("/.well-known/welcome.md")
    async def welcome() -> Response:
        if not enrolment.is_open:
            abort(404)  # Agents take the page's presence as an invitation.
        page = Template(files("pds.agents").joinpath("welcome.md").read_text("utf-8")).substitute(
            host=settings.hostname,
            origin=settings.public_url,
            domain=enrolment.handle_domain,
            invite="required" if invite_required else "not required",
        )
        return Response(page, 200, _TEXT_HEADERS, mimetype="text/markdown")

    @routes.get("/tos")
    async def current_terms() -> Response:
        return Response(agent_settings.terms.content, 200, _TEXT_HEADERS, mimetype="text/plain")

    @routes.post(_SIGN_UP)
    async def sign_up() -> dict[str, str]:
        peer, headers = peer_and_headers()
        await limits.charge_as("com.atproto.server.createAccount", peer, headers)
        proof = credentials.check_proof(headers.get("dpop"), "POST", _SIGN_UP)
        body = parser.from_json(await request.data)
        try:
            terms = credentials.check_token(body.access_token, proof.key)
        except ProtocolError as error:
            raise Refusal("InvalidToken", str(error)) from None
        check_terms_signature(body.tos_signature, terms.content, proof.key)
        await credentials.spend(proof)
        invite_code = body.invite_code or unquote((body.ref or "").partition("#")[2]) or None
        acceptance = Acceptance(proof.key, terms.hash, body.tos_signature)
        did, handle = await enrolment.enrol(acceptance, body.handle, invite_code)
        return {
            "did": did,
            "handle": handle,
            "access_token": body.access_token,
            "token_type": "DPoP",
        }

    @routes.errorhandler(LimitExceeded)
    async def say_when(refusal: LimitExceeded) -> tuple[dict[str, str], int, dict[str, str]]:
        return {"error": refusal.name, "message": refusal.message}, 429, refusal.headers

    return routes
