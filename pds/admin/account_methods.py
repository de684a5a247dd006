"""The com.atproto.admin methods that change an account on its owner's behalf."""

from eventstore.database import Reader
from pds.accounts.email_changes import EmailChanges
from pds.accounts.lifecycle import Lifecycle
from pds.accounts.password_changes import PasswordChanges
from pds.auth.caller import ADMIN, MODERATOR, Caller
from pds.errors import InvalidRequest
from pds.identity.changes import IdentityChanges
from pds.journal import AccountNotFound, Journal
from pds.mail.outbox import MODERATION, Outbox
from pds.mail.texts import moderation_mail
from pds.migration.reserved_keys import ReservedKeys
from pds.protocol.syntax import Did
from pds.xrpc.inputs import AtIdentifier, Input
from pds.xrpc.router import Router
from projections.accounts import Account, find_account, was_deleted
from schema.events.mail import MailQueued


class DeleteAccount(Input):
    did: Did


class UpdateAccountEmail(Input):
    account: AtIdentifier
    email: str


class UpdateAccountPassword(Input):
    did: Did
    password: str


class UpdateAccountHandle(Input):
    did: Did
    handle: str


class UpdateAccountSigningKey(Input):
    did: Did
    signing_key: Did


class SendEmail(Input):
    recipient_did: Did
    content: str
    subject: str | None = None
    comment: str | None = None


def register_credentials(
    xrpc: Router, db: Reader, emails: EmailChanges, passwords: PasswordChanges, lifecycle: Lifecycle
) -> None:
    @xrpc.procedure("com.atproto.admin.updateAccountEmail", auth=ADMIN)
    async def update_account_email(caller: Caller, body: UpdateAccountEmail) -> None:
        account = await _existing(db, body.account)
        await emails.replace(account.did, body.email, caller.actor)

    @xrpc.procedure("com.atproto.admin.updateAccountPassword", auth=ADMIN)
    async def update_account_password(caller: Caller, body: UpdateAccountPassword) -> None:
        await passwords.change(body.did, body.password, caller.actor)

    @xrpc.procedure("com.atproto.admin.deleteAccount", auth=ADMIN)
    async def delete_account(caller: Caller, body: DeleteAccount) -> None:
        try:
            await lifecycle.delete(body.did, caller.actor)
        except AccountNotFound:
            if not await was_deleted(db, body.did):  # A retry succeeds; a mistyped DID does not.
                raise


def register_identity(
    xrpc: Router, db: Reader, identities: IdentityChanges, reserved_keys: ReservedKeys
) -> None:
    @xrpc.procedure("com.atproto.admin.updateAccountHandle", auth=ADMIN)
    async def update_account_handle(caller: Caller, body: UpdateAccountHandle) -> None:
        await identities.change_handle(body.did, body.handle, caller.actor, allow_reserved=True)

    @xrpc.procedure("com.atproto.admin.updateAccountSigningKey", auth=ADMIN)
    async def update_account_signing_key(caller: Caller, body: UpdateAccountSigningKey) -> None:
        if (await _existing(db, body.did)).signing_did_key == body.signing_key:
            return
        # The server must go on signing commits, so it has to hold the private half.
        if (key := await reserved_keys.find(body.signing_key, body.did)) is None:
            raise InvalidRequest("signingKey must come from com.atproto.server.reserveSigningKey")
        await identities.rotate_signing_key(body.did, caller.actor, key)
        await reserved_keys.release(body.signing_key)


def register_mail(xrpc: Router, journal: Journal, outbox: Outbox) -> None:
    @xrpc.procedure("com.atproto.admin.sendEmail", auth=MODERATOR)
    async def send_email(caller: Caller, body: SendEmail) -> dict[str, bool]:
        async def decide(account: Account) -> list[MailQueued]:
            if account.email is None:
                raise InvalidRequest("account does not have an email address")
            subject = body.subject or "Message via your PDS"
            mail = moderation_mail(to=account.email, subject=subject, content=body.content)
            return [outbox.queued(account.did, MODERATION, mail, caller.actor, body.comment)]

        try:
            await journal.execute_on_account(body.recipient_did, decide)
        except AccountNotFound:
            raise InvalidRequest("Recipient not found") from None
        return {"sent": True}


async def _existing(db: Reader, identifier: str) -> Account:
    if (account := await find_account(db, identifier)) is None:
        raise InvalidRequest(f"Account does not exist: {identifier}")
    return account
