"""Row changes as values, and the statements that they become."""

from collections.abc import Iterable, Mapping
from functools import cache
from itertools import groupby
from typing import NamedTuple

import msgspec

from eventstore.connection import Statement


class _Insert(NamedTuple):
    sql: str
    row: Mapping[str, object]


Change = Statement | _Insert


class Table:
    """Values travel as JSON and Postgres types them by the table's own columns."""

    def __init__(self, name: str) -> None:
        self.name = name

    def insert(self, **row: object) -> Change:
        return _Insert(_insert_sql(self.name, tuple(row)), row)

    def upsert(self, key: Mapping[str, object], **values: object) -> Change:
        """Insert a row, or set `values` in the one that has this primary or unique key."""
        sql = _upsert_sql(self.name, tuple(key), tuple(values))
        return Statement(sql, [_json_rows([{**key, **values}])])

    def update(self, where: Mapping[str, object], **values: object) -> Change:
        sql = _update_sql(self.name, tuple(where), tuple(values))
        return Statement(sql, [_json(where), _json(values)])

    def delete(self, **where: object) -> Change:
        return Statement(_delete_sql(self.name, tuple(where)), [_json(where)])


def to_statements(changes: Iterable[Change]) -> list[Statement]:
    """The changes in order, with each run of like inserts as one statement."""
    statements: list[Statement] = []
    for sql, run in groupby(changes, key=lambda change: change.sql):
        rows = []
        for change in run:
            if isinstance(change, _Insert):
                rows.append(change.row)
            else:
                statements.append(change)
        if rows:
            statements.append(Statement(sql, [_json_rows(rows)]))
    return statements


def _json(row: Mapping[str, object]) -> str:
    return msgspec.json.encode({column: _plain(value) for column, value in row.items()}).decode()


def _json_rows(rows: Iterable[Mapping[str, object]]) -> str:
    return f"[{','.join(map(_json, rows))}]"


def _plain(value: object) -> object:
    if isinstance(value, bytes):
        return "\\x" + value.hex()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value


def _row_of(table: str, argument: int) -> str:
    return f"json_populate_record(NULL::{table}, ${argument}::text::json)"


def _listed(template: str, columns: Iterable[str], separator: str = ", ") -> str:
    return separator.join(template.format(f'"{column}"') for column in columns)


def _matching(columns: Iterable[str]) -> str:
    return _listed("stored.{0} = wanted.{0}", columns, " AND ")


@cache
def _insert_sql(table: str, columns: tuple[str, ...]) -> str:
    names = _listed("{}", columns)
    rows = f"json_populate_recordset(NULL::{table}, $1::text::json)"
    return f"INSERT INTO {table} ({names}) SELECT {names} FROM {rows}"


@cache
def _upsert_sql(table: str, key: tuple[str, ...], columns: tuple[str, ...]) -> str:
    action = f"UPDATE SET {_listed('{0} = excluded.{0}', columns)}" if columns else "NOTHING"
    return f"{_insert_sql(table, key + columns)} ON CONFLICT ({_listed('{}', key)}) DO {action}"


@cache
def _update_sql(table: str, where: tuple[str, ...], columns: tuple[str, ...]) -> str:
    return (
        f"UPDATE {table} stored SET {_listed('{0} = given.{0}', columns)}"
        f" FROM {_row_of(table, 1)} wanted, {_row_of(table, 2)} given WHERE {_matching(where)}"
    )


@cache
def _delete_sql(table: str, where: tuple[str, ...]) -> str:
    return f"DELETE FROM {table} stored USING {_row_of(table, 1)} wanted WHERE {_matching(where)}"
