"""Counters for rate limits. They are no projection: losing them only resets the limits."""

from collections.abc import Sequence

from eventstore.database import Reader

# Rows are locked in key order, so that two calls that share counters cannot deadlock.
_SPEND = """
    INSERT INTO rate_counters AS counter (key, spent, resets_at)
    SELECT * FROM unnest($1::bytea[], $2::bigint[], $3::bigint[]) ORDER BY 1
    ON CONFLICT (key) DO UPDATE SET
        spent = excluded.spent + CASE WHEN counter.resets_at > $4 THEN counter.spent ELSE 0 END,
        resets_at = CASE WHEN counter.resets_at > $4 THEN counter.resets_at
                         ELSE excluded.resets_at END
    RETURNING key, spent, resets_at"""
_SWEEP = """
    DELETE FROM rate_counters WHERE key IN (
        SELECT key FROM rate_counters WHERE resets_at <= $1 FOR UPDATE SKIP LOCKED)"""


async def spend(
    db: Reader, keys: Sequence[bytes], points: Sequence[int], resets_at: Sequence[int], now: int
) -> dict[bytes, tuple[int, int]]:
    """Add to each counter, opening a new window where the last has closed. Times are in ms.

    Returns each key's total and the end of its window.
    """
    rows = await db.rows(_SPEND, list(keys), list(points), list(resets_at), now)
    return {key: (spent, ends) for key, spent, ends in rows}


async def refund(db: Reader, key: bytes, points: int) -> None:
    sql = "UPDATE rate_counters SET spent = greatest(0, spent - $2) WHERE key = $1"
    await db.rows(sql, key, points)


async def sweep(db: Reader, now: int) -> None:
    await db.rows(_SWEEP, now)
