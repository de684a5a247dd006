"""Who may read a repository as a whole."""

from eventstore.database import Reader
from pds.auth.caller import AGENT, ANONYMOUS, MODERATOR, PUBLIC, SESSION, TAKENDOWN, Caller
from pds.errors import Refusal
from projections.accounts import Account, find_account

READERS = PUBLIC | SESSION | AGENT | MODERATOR
EXPORTERS = READERS | TAKENDOWN


async def readable_repo(db: Reader, repo: str, caller: Caller = ANONYMOUS) -> Account:
    """Anyone may read an active repository; its owner and administrators, any."""
    account = await find_account(db, repo)
    if account is None:
        raise Refusal("RepoNotFound", f"Could not find repo for DID: {repo}")
    if caller.did != account.did and caller.credential not in MODERATOR:
        if account.status == "takendown":
            raise Refusal("RepoTakendown", f"Repo has been takendown: {repo}")
        if account.status == "deactivated":
            raise Refusal("RepoDeactivated", f"Repo has been deactivated: {repo}")
    return account
