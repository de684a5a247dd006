"""Empty copies of tables: to fill, and then to compare with the originals or put in their place.

Table names come from code and from Postgres's catalogue, never from users.
"""

from collections.abc import Sequence
from typing import NamedTuple

from eventstore.connection import Connection

_CONSTRAINTS = """
    SELECT format('ADD CONSTRAINT %I %s', conname, pg_get_constraintdef(oid))
    FROM pg_constraint WHERE conrelid = $1::text::regclass AND contype IN ('p', 'u', 'x')"""
_INDEXES = """
    SELECT pg_get_indexdef(indexrelid) FROM pg_index WHERE indrelid = $1::text::regclass
    AND NOT EXISTS (SELECT FROM pg_constraint WHERE conindid = indexrelid)"""
_OPTIONS = "SELECT array_to_string(reloptions, ', ') FROM pg_class WHERE oid = $1::text::regclass"
_KEY = """
    SELECT quote_ident(attname) FROM pg_index, unnest(indkey) WITH ORDINALITY AS key (number, place)
    JOIN pg_attribute ON attnum = number
    WHERE indrelid = $1::text::regclass AND indisprimary AND attrelid = indrelid ORDER BY place"""


class Difference(NamedTuple):
    table: str
    key: str
    in_original: bool
    in_copy: bool
    columns: list[str]


class Scratch:
    """While the copies exist, this connection's unqualified SQL reaches them."""

    def __init__(self, connection: Connection, live: str, schema: str) -> None:
        self._connection = connection
        self._live = live
        self._schema = schema

    @classmethod
    async def temporary(cls, connection: Connection) -> "Scratch":
        return cls(connection, await _quoted_schema(connection, ""), "pg_temp")

    @classmethod
    async def durable(cls, connection: Connection) -> "Scratch":
        live = await _quoted_schema(connection, "")
        return cls(connection, live, await _quoted_schema(connection, "_rebuild"))

    async def discard(self) -> None:
        await self._connection.script(f"DROP SCHEMA IF EXISTS {self._schema} CASCADE")

    async def create(self, tables: Sequence[str]) -> None:
        steps = [] if self._schema == "pg_temp" else [f"CREATE SCHEMA {self._schema}"]
        for table in tables:
            original, copy = f"{self._live}.{table}", f"{self._schema}.{table}"
            options = await self._connection.value(_OPTIONS, original)
            steps.append(
                f"CREATE TABLE {copy} (LIKE {original} INCLUDING ALL EXCLUDING INDEXES)"
                + (f" WITH ({options})" if options else "")
            )
            # LIKE would rename these, and refusals are recognised by a constraint's name.
            for (clause,) in await self._connection.rows(_CONSTRAINTS, original):
                steps.append(f"ALTER TABLE {copy} {clause}")
            for (definition,) in await self._connection.rows(_INDEXES, original):
                steps.append(definition.replace(f" ON {original} ", f" ON {copy} ", 1))
        steps.append(f"SET search_path = {self._schema}, {self._live}")
        await self._connection.script(";".join(steps))

    async def replace_originals(self, tables: Sequence[str]) -> None:
        """Call within a transaction."""
        steps = [f"DROP TABLE {', '.join(f'{self._live}.{table}' for table in tables)}"]
        steps += [f"ALTER TABLE {self._schema}.{name} SET SCHEMA {self._live}" for name in tables]
        await self._connection.script(";".join([*steps, f"DROP SCHEMA {self._schema}"]))

    async def differences(self, table: str, limit: int) -> list[Difference]:
        """Rows that differ, named by key and column. Values are left out: some are secret."""
        original, copy = f"{self._live}.{table}", f"{self._schema}.{table}"
        key = [row[0] for row in await self._connection.rows(_KEY, original)]
        label = ", ".join(f"'{column}=' || {column}" for column in key)
        rows = await self._connection.rows(
            f"""SELECT concat_ws(' ', {label}), a.{key[0]} IS NOT NULL, b.{key[0]} IS NOT NULL,
                       ARRAY(SELECT key FROM jsonb_each(to_jsonb(a))
                             WHERE value IS DISTINCT FROM to_jsonb(b) -> key)
                FROM {original} a FULL JOIN {copy} b USING ({", ".join(key)})
                WHERE (a.*) IS DISTINCT FROM (b.*) LIMIT $1""",
            limit,
        )
        return [Difference(table, *row) for row in rows]


async def _quoted_schema(connection: Connection, suffix: str) -> str:
    return str(await connection.value("SELECT quote_ident(current_schema() || $1)", suffix))
