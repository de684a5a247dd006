"""Which key is which agent's, and the terms that it last accepted."""

from collections.abc import Iterator
from typing import NamedTuple

from eventstore.database import Reader
from projections.accounts import SELECT_ACCOUNTS, Account, account_from_row
from projections.projection import Projection
from projections.table import Change, Table
from schema.events.accounts import AccountDeleted
from schema.events.agents import AgentConsented, AgentEnrolled

_AGENTS = Table("agents")

view = Projection("agents", version=1, tables=[_AGENTS])


@view.on(AgentEnrolled)
def _enrolled(event: AgentEnrolled) -> Iterator[Change]:
    yield _AGENTS.insert(thumbprint=event.thumbprint, did=event.did)


@view.on(AgentConsented)
def _consented(event: AgentConsented) -> Iterator[Change]:
    yield _AGENTS.update({"did": event.did}, terms_hash=event.terms_hash)


@view.on(AccountDeleted)
def _deleted(event: AccountDeleted) -> Iterator[Change]:
    yield _AGENTS.delete(did=event.did)


class Agent(NamedTuple):
    terms_hash: str | None
    account: Account


_BY_KEY = f"""
    SELECT g.terms_hash, account.* FROM agents g,
    LATERAL ({SELECT_ACCOUNTS} WHERE a.did = g.did) account WHERE g.thumbprint = $1"""


async def find_agent(db: Reader, thumbprint: str) -> Agent | None:
    rows = await db.rows(_BY_KEY, thumbprint)
    return Agent(rows[0][0], account_from_row(rows[0][1:])) if rows else None


async def agent_keys_of(db: Reader, did: str) -> list[str]:
    return [row[0] for row in await db.rows("SELECT thumbprint FROM agents WHERE did = $1", did)]
