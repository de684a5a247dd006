"""The events that tell the network about a new account or a new key."""

from datetime import datetime

from pds.protocol.keys import PrivateKey
from pds.protocol.mst import EMPTY_NODE, EMPTY_ROOT
from pds.repo.commits import signed_again, synced
from projections.accounts import Account
from schema.events.accounts import AccountAnnounced
from schema.events.announcements import IdentityAnnounced, RepoSynced, StatusAnnounced
from schema.events.base import AccountEvent, Actor
from schema.events.repo import RepoCommit, RepoCommitted


def announce_at_once(handle: str, first: RepoCommit) -> list[AccountEvent]:
    return [*_introduction(first.did, handle, None, first.at), first, synced(first)]


def announce_late(account: Account, head_block: bytes, at: datetime) -> list[AccountEvent]:
    """For an account that may have been used while its DID waited to be published."""
    did, head = account.did, account.head
    events = _introduction(did, account.handle, account.status, at)
    if account.status is not None:
        return events
    if head.root == EMPTY_ROOT:
        # The commit is stored already, so its one node travels as proof and is not added again.
        commit = RepoCommitted(
            did=did,
            at=at,
            rev=head.rev,
            cid=head.cid,
            block=head_block,
            root=head.root,
            writes=(),
            added_nodes={},
            removed_nodes=(),
            since=None,
            previous_root=None,
            proof_nodes={EMPTY_ROOT: EMPTY_NODE},
        )
        events.append(commit)
    return [*events, RepoSynced(did=did, at=at, rev=head.rev, cid=head.cid, block=head_block)]


def sign_head_again(
    account: Account, key: PrivateKey, at: datetime, actor: Actor | None
) -> list[AccountEvent]:
    """A repository is only valid under the key that its DID names now."""
    commit = signed_again(account, key, at, actor)
    return [commit, synced(commit)] if account.announced and not account.status else [commit]


def _introduction(did: str, handle: str, status: str | None, at: datetime) -> list[AccountEvent]:
    """Relays expect identity, account, commit and sync, in that order."""
    return [
        AccountAnnounced(did=did, at=at),
        IdentityAnnounced(did=did, at=at, handle=handle),
        StatusAnnounced(did=did, at=at, status=status),
    ]
