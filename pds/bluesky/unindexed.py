"""What an account has written since the revision that an AppView says it has indexed."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import msgspec

from eventstore.database import Reader
from pds.bluesky.views import Json, LocalPost
from pds.protocol.cid import Cid, format_cid
from pds.protocol.data import record_to_json
from pds.protocol.errors import ProtocolError
from pds.protocol.syntax import format_datetime, parse_tid
from pds.protocol.tid import tid_time
from projections.accounts import Account
from projections.recent_records import POSTS, RecentRecord, has_record_as_old_as, posts_and_profile

MAX_POSTS = 10
_SIGN_UP_TIME = timedelta(seconds=5)


@dataclass(frozen=True, slots=True)
class Unindexed:
    posts: list[LocalPost]  # Oldest first.
    profile: Json  # The current one, which the posts' author is shown with.
    profile_changed: bool
    since: datetime


async def find_unindexed(db: Reader, account: Account, indexed_rev: str) -> Unindexed | None:
    try:
        if parse_tid(indexed_rev) >= account.head.rev:
            return None
    except ProtocolError:
        return None
    records = await posts_and_profile(db, account.did, after=indexed_rev, limit=MAX_POSTS)
    new = sorted((r for r in records if r.rev > indexed_rev), key=lambda r: (r.rev, r.rkey))
    if not new or await _is_from_before_moving_here(db, account, indexed_rev):
        return None
    profile = next((record for record in records if record.collection != POSTS), None)
    return Unindexed(
        posts=[_post(account.did, record) for record in new if record.collection == POSTS],
        profile=_value(profile) if profile else {},
        profile_changed=profile in new,
        since=tid_time(new[0].rev),
    )


async def _is_from_before_moving_here(db: Reader, account: Account, rev: str) -> bool:
    """Imported records all bear the import's rev, so next to an older one they would seem new."""
    if tid_time(rev) >= account.created_at - _SIGN_UP_TIME:
        return False
    return not await has_record_as_old_as(db, account.did, rev)


def _post(did: str, record: RecentRecord) -> LocalPost:
    uri = f"at://{did}/{POSTS}/{record.rkey}"
    written = format_datetime(tid_time(record.rev))
    return LocalPost(uri, format_cid(Cid(record.cid)), _value(record), written)


def _value(record: RecentRecord) -> Json:
    value = msgspec.json.decode(record_to_json(record.block))
    return value if isinstance(value, dict) else {}
