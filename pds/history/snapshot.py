"""An account at one point: what `pds show` prints. It holds no secret, hashed or sealed."""

from collections.abc import Sequence
from datetime import datetime

from msgspec import Raw, Struct

from eventstore.database import Database, Reader
from pds.history.locate import Point
from pds.journal import AccountNotFound
from pds.protocol.cid import Cid, format_cid
from pds.protocol.data import record_to_json
from pds.protocol.syntax import format_datetime
from projections.accounts import Account, find_account
from projections.agents import agent_keys_of
from projections.browser_sessions import browsers_of
from projections.oauth_grants import grants_of
from projections.past import tables_at
from projections.repo_queries import StoredRecord, scan_records
from projections.second_factors import find_factors
from projections.sessions import app_passwords_of, live_sessions


class Credential(Struct, frozen=True):
    kind: str
    name: str | None = None
    since: str | None = None
    detail: str | None = None


class PastRecord(Struct, frozen=True):
    path: str
    cid: str
    value: Raw


class PastAccount(Struct, frozen=True, rename="camel"):
    did: str
    handle: str
    email: str | None
    email_confirmed: bool
    status: str
    created_at: str
    signing_key: str
    commit: str
    rev: str


class Snapshot(Struct, frozen=True):
    position: int
    time: str
    account: PastAccount
    credentials: list[Credential]
    records: list[PastRecord]


async def take_snapshot(
    database: Database, did: str, point: Point, collections: Sequence[str]
) -> Snapshot:
    """No `collections` means all of them."""
    records: list[PastRecord] = []

    async def collect(stored: list[StoredRecord]) -> None:
        records.extend(
            PastRecord(f"{collection}/{rkey}", format_cid(Cid(cid)), Raw(record_to_json(block)))
            for collection, rkey, cid, block in stored
            if not collections or collection in collections
        )

    async with tables_at(database, did, point.position) as past:
        if (account := await find_account(past, did)) is None:
            raise AccountNotFound(did)
        credentials = await _credentials(past, account, point.time)
        await scan_records(past, did, collect)
    records.sort(key=lambda record: record.path)
    time = format_datetime(point.time)
    return Snapshot(point.position, time, _described(account), credentials, records)


def _described(account: Account) -> PastAccount:
    return PastAccount(
        did=account.did,
        handle=account.handle,
        email=account.email,
        email_confirmed=account.email_confirmed_at is not None,
        status=account.status or "active",
        created_at=format_datetime(account.created_at),
        signing_key=account.signing_did_key,
        commit=format_cid(Cid(account.head.cid)),
        rev=account.head.rev,
    )


async def _credentials(db: Reader, account: Account, time: datetime) -> list[Credential]:
    did = account.did
    found: list[Credential] = []

    def add(
        kind: str, name: str | None = None, since: datetime | None = None, detail: str | None = None
    ) -> None:
        found.append(Credential(kind, name, format_datetime(since) if since else None, detail))

    if account.password_hash:
        add("password")
    if account.email_auth_factor:
        add("email code")
    factors = await find_factors(db, did)
    if factors.authenticator:
        add("authenticator app")
    for passkey in factors.passkeys:
        add("passkey", passkey.name, passkey.added_at)
    if factors.recovery_codes:
        add("recovery codes", detail=f"{len(factors.recovery_codes)} unused")
    for thumbprint in await agent_keys_of(db, did):
        add("agent key", thumbprint)
    for each in await app_passwords_of(db, did):
        add("app password", each.name, each.created_at, "privileged" if each.privileged else None)
    for session in await live_sessions(db, did, time):
        origin = session.app_password and f"from the app password {session.app_password}"
        add("session", None, session.started_at, origin)
    for browser in await browsers_of(db, did, time):
        add("browser", browser.device, browser.signed_in_at)
    for grant in await grants_of(db, did, time):
        add("oauth app", grant.client_id, grant.created_at, grant.scope)
    return found
