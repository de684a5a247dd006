"""Where serving processes leave their counters. Throwaway, and so not a projection."""

from eventstore.database import Reader

_FRESH = "reported_at > now() - interval '1 minute'"


async def leave_report(db: Reader, process: str, report: bytes) -> None:
    sql = f"""
        WITH swept AS (DELETE FROM process_metrics WHERE process <> $1 AND NOT {_FRESH})
        INSERT INTO process_metrics VALUES ($1, now(), $2)
        ON CONFLICT (process) DO UPDATE SET reported_at = now(), report = $2"""
    await db.rows(sql, process, report)


async def fresh_reports(db: Reader) -> dict[str, bytes]:
    return dict(await db.rows(f"SELECT process, report FROM process_metrics WHERE {_FRESH}"))


async def database_totals(db: Reader) -> tuple[int, int]:
    """The number of accounts, and the database's size in bytes."""
    sql = "SELECT (SELECT count(*) FROM accounts), pg_database_size(current_database())"
    return (await db.rows(sql))[0]
