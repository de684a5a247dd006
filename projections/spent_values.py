"""Values that may be used once. This table is throwaway: it is not built from the log."""

from datetime import datetime

from eventstore.database import Reader

# Not waiting for the disk keeps an fsync out of every request. Only a crash of Postgres itself
# can forget a value, and then only one from its last moments.
_SPEND = """
    INSERT INTO spent_values AS stored (hash, expires_at)
    SELECT $1, $2 FROM set_config('synchronous_commit', 'off', true)
    ON CONFLICT (hash) DO UPDATE SET expires_at = $2 WHERE stored.expires_at < $3
    RETURNING true"""


async def spend(db: Reader, hash: bytes, expires_at: datetime, now: datetime) -> bool:
    """False if it has been spent before."""
    return bool(await db.rows(_SPEND, hash, expires_at, now))


async def is_spent(db: Reader, hash: bytes, now: datetime) -> bool:
    sql = "SELECT true FROM spent_values WHERE hash = $1 AND expires_at >= $2"
    return bool(await db.rows(sql, hash, now))


async def any_expired(db: Reader, before: datetime) -> bool:
    return bool(
        await db.rows("SELECT true FROM spent_values WHERE expires_at < $1 LIMIT 1", before)
    )


async def forget_expired(db: Reader, before: datetime) -> None:
    await db.rows("DELETE FROM spent_values WHERE expires_at < $1", before)
