"""What accounts have allowed apps to do."""

from collections.abc import Iterator
from datetime import datetime

from msgspec import Struct

from eventstore.connection import Row
from eventstore.database import Reader
from projections.accounts import SELECT_ACCOUNTS, Account, account_from_row
from projections.projection import Projection
from projections.table import Change, Table
from schema.events.accounts import AccountDeleted
from schema.events.base import AccountEvent
from schema.events.oauth import (
    AppAuthorized,
    ClientKey,
    CodeRedeemed,
    GrantRefreshed,
    GrantRevoked,
)
from schema.events.sessions import AllSessionsEnded

_GRANTS = Table("oauth_grants")

view = Projection("oauth_grants", version=1, tables=[_GRANTS])


@view.on(AppAuthorized)
def _authorized(event: AppAuthorized) -> Iterator[Change]:
    yield _GRANTS.insert(
        id=event.grant_id,
        did=event.did,
        client_id=event.client_id,
        client_name=event.client_name,
        client_key=event.client_key,
        scope=event.scope,
        redirect_uri=event.redirect_uri,
        code_challenge=event.code_challenge,
        dpop_thumbprint=event.dpop_thumbprint,
        created_at=event.at,
        generation=0,
        token_scope=event.token_scope,
        token_scope_since=0,
        refreshed_at=event.at,
        expires_at=event.expires_at,
    )


@view.on(CodeRedeemed)
def _redeemed(event: CodeRedeemed) -> Iterator[Change]:
    yield _GRANTS.update(
        {"id": event.grant_id},
        generation=1,
        dpop_thumbprint=event.dpop_thumbprint,
        refreshed_at=event.at,
        expires_at=event.expires_at,
    )


@view.on(GrantRefreshed)
def _refreshed(event: GrantRefreshed) -> Iterator[Change]:
    grant = {"id": event.grant_id}
    yield _GRANTS.update(
        grant, generation=event.generation, refreshed_at=event.at, expires_at=event.expires_at
    )
    if event.token_scope is not None:
        yield _GRANTS.update(
            grant, token_scope=event.token_scope, token_scope_since=event.generation
        )


@view.on(GrantRevoked)
def _revoked(event: GrantRevoked) -> Iterator[Change]:
    yield _GRANTS.delete(id=event.grant_id)


@view.on(AllSessionsEnded, AccountDeleted)
def _all_ended(event: AccountEvent) -> Iterator[Change]:
    yield _GRANTS.delete(did=event.did)


class Grant(Struct, frozen=True):
    client_key: ClientKey | None
    id: str
    did: str
    client_id: str
    client_name: str | None
    scope: str
    redirect_uri: str
    code_challenge: str
    dpop_thumbprint: str | None
    created_at: datetime
    generation: int
    token_scope: str
    token_scope_since: int
    refreshed_at: datetime
    expires_at: datetime


_WIDTH = len(Grant.__struct_fields__)
_COLUMNS = ", ".join(f"g.{column}" for column in Grant.__struct_fields__)
_BY_ID = f"SELECT {_COLUMNS} FROM oauth_grants g WHERE id = $1"
_BY_ACCOUNT = f"SELECT {_COLUMNS} FROM oauth_grants g WHERE did = $1 ORDER BY created_at DESC, id"
_WITH_ACCOUNT = f"""
    SELECT {_COLUMNS}, account.* FROM oauth_grants g,
    LATERAL ({SELECT_ACCOUNTS} WHERE a.did = g.did) account WHERE g.id = $1"""


def _grant(row: Row) -> Grant:
    return Grant(ClientKey(*row[0]) if row[0] else None, *row[1:_WIDTH])


async def find_grant(db: Reader, grant_id: str) -> Grant | None:
    rows = await db.rows(_BY_ID, grant_id)
    return _grant(rows[0]) if rows else None


async def find_grant_and_account(db: Reader, grant_id: str) -> tuple[Grant, Account] | None:
    rows = await db.rows(_WITH_ACCOUNT, grant_id)
    return (_grant(rows[0]), account_from_row(rows[0][_WIDTH:])) if rows else None


async def every_grant_of(db: Reader, did: str) -> list[Grant]:
    """Newest first, with those that have expired or are still only a code."""
    return list(map(_grant, await db.rows(_BY_ACCOUNT, did)))


async def grants_of(db: Reader, did: str, now: datetime) -> list[Grant]:
    """The apps that are connected now, newest first."""
    grants = await every_grant_of(db, did)
    return [grant for grant in grants if grant.generation > 0 and grant.expires_at > now]
