"""The posts and profile that an AppView may not have indexed yet."""

from typing import NamedTuple

from eventstore.database import Reader

POSTS = "app.bsky.feed.post"
PROFILES = "app.bsky.actor.profile"


class RecentRecord(NamedTuple):
    collection: str
    rkey: str
    cid: bytes
    rev: str
    block: bytes


_SELECT = """
    SELECT collection, rkey, cid, rev, block FROM records r
    WHERE did = $1 AND NOT EXISTS (
        SELECT FROM record_takedowns t
        WHERE t.did = r.did AND t.collection = r.collection AND t.rkey = r.rkey)"""
_POSTS_AND_PROFILE = f"""
    ({_SELECT} AND collection = '{POSTS}' AND rev > $2 ORDER BY rev DESC, rkey DESC LIMIT $3)
    UNION ALL ({_SELECT} AND collection = '{PROFILES}' AND rkey = 'self')"""


async def posts_and_profile(db: Reader, did: str, *, after: str, limit: int) -> list[RecentRecord]:
    """The newest posts written after a rev, and the profile whatever its age."""
    return list(map(RecentRecord._make, await db.rows(_POSTS_AND_PROFILE, did, after, limit)))


async def has_record_as_old_as(db: Reader, did: str, rev: str) -> bool:
    sql = "SELECT true FROM records WHERE did = $1 AND rev <= $2 LIMIT 1"
    return bool(await db.rows(sql, did, rev))
