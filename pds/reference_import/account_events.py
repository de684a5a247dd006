"""From the reference's rows to our events. Nothing here does I/O."""

import hashlib
import secrets
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from itertools import pairwise

from pds.invites.invites import invite_id
from pds.keyring import Keyring
from pds.mail.addresses import fold_email
from pds.protocol.keys import PrivateKey
from pds.reference_import import records
from schema.events import accounts, invites, sessions
from schema.events.base import OPERATOR, AccountEvent, Event, Hashed


def handle_of(account: records.Account) -> str:
    """One that has lost its handle gets a placeholder, since ours must be unique."""
    placeholder = f"{hashlib.sha256(account.did.encode()).hexdigest()[:16]}.handle.invalid"
    return (account.handle or placeholder).lower()


def account_events(
    account: records.Account,
    signing_key: PrivateKey,
    rotation_key: PrivateKey | None,
    keyring: Keyring,
    now: datetime,
) -> Iterator[AccountEvent]:
    did = account.did
    if not did.startswith("did:plc:"):
        rotation_key = None
    yield accounts.AccountCreated(
        did=did,
        at=account.created_at,
        actor=OPERATOR,
        handle=handle_of(account),
        email=fold_email(account.email) if account.email else None,
        password_hash=Hashed(account.password_scrypt) if account.password_scrypt else None,
        signing_key=keyring.seal_key(signing_key, did),
        signing_did_key=signing_key.public_key.did_key,
        rotation_key=keyring.seal_key(rotation_key, did) if rotation_key else None,
    )
    yield accounts.AccountAnnounced(did=did, at=now, actor=OPERATOR)
    if account.email_confirmed_at:
        yield accounts.EmailConfirmed(did=did, at=account.email_confirmed_at, actor=OPERATOR)
    if account.invites_disabled:
        yield accounts.InviteQuotaSet(did=did, at=now, actor=OPERATOR, enabled=False)
    if account.deactivated_at:
        # Not `delete_after`: the reference never acts on it, and we would delete at once.
        yield accounts.AccountDeactivated(did=did, at=account.deactivated_at, actor=OPERATOR)
    if account.takedown_ref is not None:
        yield accounts.AccountTakenDown(did=did, at=now, actor=OPERATOR, ref=account.takedown_ref)


def app_password_events(
    did: str, app_passwords: Sequence[records.AppPassword]
) -> Iterator[AccountEvent]:
    for one in app_passwords:
        yield sessions.AppPasswordCreated(
            did=did,
            at=one.created_at,
            actor=OPERATOR,
            name=one.name,
            password_hash=Hashed(one.password_scrypt),
            privileged=one.privileged,
        )


def session_events(
    did: str, tokens: Sequence[records.RefreshToken], keyring: Keyring, now: datetime
) -> Iterator[AccountEvent]:
    """A session for each live token, behind those it replaced that are still in their grace."""
    live = [token for token in tokens if token.expires_at > now]
    replaced_by = {token.next_id: token for token in live if token.next_id}
    for newest in (token for token in live if token.next_id is None):
        chain, session_id = _oldest_first(newest, replaced_by), secrets.token_hex(12)
        yield sessions.SessionStarted(
            did=did,
            at=now,
            actor=OPERATOR,
            session_id=session_id,
            token=keyring.digest(chain[0].id),
            expires_at=chain[0].expires_at,
            app_password=newest.app_password_name,
        )
        for old, new in pairwise(chain):
            yield sessions.SessionRefreshed(
                did=did,
                at=now,
                actor=OPERATOR,
                session_id=session_id,
                token=keyring.digest(old.id),
                grace_until=old.expires_at,
                successor=keyring.digest(new.id),
                successor_jti=keyring.seal(new.id.encode(), did),
                expires_at=new.expires_at,
            )


def _oldest_first(
    newest: records.RefreshToken, replaced_by: Mapping[str, records.RefreshToken]
) -> list[records.RefreshToken]:
    chain = [newest]
    while earlier := replaced_by.get(chain[0].id):
        chain.insert(0, earlier)
    return chain


def invite_events(
    invite: records.InviteCode, uses: Sequence[records.InviteUse], keyring: Keyring, now: datetime
) -> Iterator[Event]:
    code_id = invite_id(keyring, invite.code)
    yield invites.InviteCreated(
        at=invite.created_at,
        actor=OPERATOR,
        code_id=code_id,
        code=keyring.seal(invite.code.encode(), invites.INVITES_STREAM),
        # The reference lets sign-ups race past a code's limit, and takes any number as one.
        available=min(max(invite.available_uses, len(uses)), 2**31 - 1),
        owner=invite.for_account,
        created_by=invite.created_by,
    )
    for use in uses:
        yield invites.InviteUsed(did=use.used_by, at=use.used_at, code_id=code_id)
    if invite.disabled:
        yield invites.InviteDisabled(at=now, actor=OPERATOR, code_id=code_id)
