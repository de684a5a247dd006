from typing import Any

from pds.accounts.announcing import first_announcement
from pds.accounts.passwords import PasswordHasher, check_new_password
from pds.app import App, provider
from pds.auth.caller import PUBLIC, Credential
from pds.auth.session_tokens import ACCESS_LIFETIME, ACCESS_SCOPES
from pds.auth.wiring import session_tokens
from pds.errors import InvalidRequest, Refusal
from pds.identity.handle_rules import check_new_handle
from pds.mail.addresses import parse_email
from pds.protocol.keys import PrivateKey
from pds.protocol.plc import did_for_genesis, sign_genesis
from pds.repo.commits import first_commit
from pds.xrpc.inputs import Input
from schema.events.accounts import AccountCreated
from schema.events.base import Hashed


class CreateAccount(Input):
    handle: str
    email: str
    password: str


@provider
def password_hasher(app: App) -> PasswordHasher:
    return PasswordHasher()


def install(app: App) -> None:
    app.journal.refuse_on(
        "accounts_handle", lambda events: Refusal("HandleNotAvailable", "Handle already taken")
    )
    app.journal.refuse_on("accounts_email", lambda events: InvalidRequest("Email already taken"))

    @app.xrpc.procedure("com.atproto.server.createAccount", auth=PUBLIC)
    async def create_account(body: CreateAccount) -> dict[str, Any]:
        handle = check_new_handle(body.handle, app.settings.handle_domains)
        check_new_password(body.password)
        signing, rotation = PrivateKey.generate(), PrivateKey.generate()
        genesis = sign_genesis(
            signing_key=signing.public_key.did_key,
            rotation_keys=[rotation.public_key.did_key],
            handle=handle,
            endpoint=app.settings.public_url,
            signer=rotation,
        )
        did, now = did_for_genesis(genesis), app.clock.now()
        created = AccountCreated(
            did=did,
            at=now,
            handle=handle,
            email=parse_email(body.email),
            password_hash=Hashed(await password_hasher(app).hash(body.password)),
            signing_key=app.keyring.seal_key(signing, did),
            signing_did_key=signing.public_key.did_key,
            rotation_key=app.keyring.seal_key(rotation, did),
        )
        commit = first_commit(did, signing, now, public=True)
        await app.journal.append([created, *first_announcement(handle, commit, now)], {did: 0})
        scope = ACCESS_SCOPES[Credential.PASSWORD]
        access = session_tokens(app).sign("at+jwt", ACCESS_LIFETIME, sub=did, scope=scope)
        return {"did": did, "handle": handle, "accessJwt": access}
