"""The recurring quota: a code for each interval of an account's life, a few unused at a time."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from projections.invites import Invite
from schema.events.invites import ADMINISTRATOR

MOST_UNUSED = 5


def codes_earned(
    owned: Sequence[Invite],
    *,
    joined: datetime,
    now: datetime,
    interval: timedelta,
    epoch: datetime,
) -> int:
    """How many to mint now. Gifts do not count, nor does anything from before the epoch."""
    earned = [invite for invite in owned if invite.created_by != ADMINISTRATOR]
    unused = sum(not invite.disabled and invite.uses < invite.available for invite in earned)
    intervals = (now - joined) // interval - max(0, (epoch - joined) // interval)
    taken = sum(invite.created_at > epoch for invite in earned)
    return max(0, min(MOST_UNUSED - unused, intervals - taken))
