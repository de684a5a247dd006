"""The events that tell the network about an account."""

from datetime import datetime

from pds.repo.commits import synced
from schema.events.accounts import AccountAnnounced
from schema.events.announcements import IdentityAnnounced, StatusAnnounced
from schema.events.base import AccountEvent
from schema.events.repo import RepoCommit


def first_announcement(handle: str, commit: RepoCommit, at: datetime) -> list[AccountEvent]:
    """In the order that relays expect of a new account."""
    return [
        AccountAnnounced(did=commit.did, at=at),
        IdentityAnnounced(did=commit.did, at=at, handle=handle),
        StatusAnnounced(did=commit.did, at=at, status=None),
        commit,
        synced(commit),
    ]
