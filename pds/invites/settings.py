"""Whether signing up takes an invite code, and how often accounts earn one."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from pds.config.env import Env


@dataclass(frozen=True, slots=True, kw_only=True)
class InviteSettings:
    required: bool
    interval: timedelta | None
    epoch: datetime

    @classmethod
    def from_env(cls, env: Env, *, is_public: bool) -> "InviteSettings":
        interval_ms = env.integer("PDS_INVITE_INTERVAL", 0)
        return cls(
            required=env.flag("PDS_INVITE_REQUIRED", is_public),
            interval=timedelta(milliseconds=interval_ms) if interval_ms else None,
            epoch=datetime.fromtimestamp(env.integer("PDS_INVITE_EPOCH", 0) / 1000, UTC),
        )
