"""What the network was told, apart from commits. Each is one frame of the firehose."""

from typing import ClassVar

from schema.events.base import AccountEvent


class IdentityAnnounced(AccountEvent, frozen=True, kw_only=True):
    NAME: ClassVar[str] = "identity.announced"

    handle: str | None


class StatusAnnounced(AccountEvent, frozen=True, kw_only=True):
    """`status` is None for an active account."""

    NAME: ClassVar[str] = "status.announced"

    status: str | None


class RepoSynced(AccountEvent, frozen=True, kw_only=True):
    """Consumers were told to take this commit as the head, whatever they held."""

    NAME: ClassVar[str] = "repo.synced"

    rev: str
    cid: bytes
    block: bytes
