"""Finding an account by what a person typed: its handle, DID or email address."""

from eventstore.database import Reader
from pds.identity.handle_rules import tidy_handle
from pds.journal import AccountNotFound
from pds.mail.addresses import fold_email
from projections.accounts import Account, find_account


def fold_identifier(typed: str) -> str:
    return tidy_handle(fold_email(typed))


async def require_as_typed(db: Reader, typed: str) -> Account:
    if (account := await find_as_typed(db, typed)) is None:
        raise AccountNotFound(typed)
    return account


async def find_as_typed(db: Reader, typed: str) -> Account | None:
    identifier = fold_identifier(typed)
    if not identifier.isprintable():
        return None
    # A did:web may hold capitals, in an escaped port for one.
    if identifier.startswith("did:") and (exact := await find_account(db, typed.strip())):
        return exact
    return await find_account(db, identifier)
