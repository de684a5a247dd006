"""When a relay is next due a requestCrawl."""

from dataclasses import dataclass
from datetime import datetime, timedelta

SHORTEST_WAIT = timedelta(seconds=2)
LONGEST_WAIT = timedelta(minutes=20)


@dataclass(slots=True)
class Schedule:
    """It lives in memory, so a process that has just started asks at once."""

    asked_at: datetime | None = None
    wait: timedelta = SHORTEST_WAIT
    has_news: bool = False
    went_unheard: bool = False

    def note(self, *, news: bool, subscribed: bool) -> None:
        self.has_news |= news
        self.went_unheard = not subscribed and (news or self.went_unheard)
        if subscribed:
            self.wait = SHORTEST_WAIT

    def is_due(self, now: datetime) -> bool:
        if self.asked_at is None:
            return True
        # A subscriber may be anyone, so even with one the relay is reminded now and then.
        wait = self.wait if self.went_unheard else LONGEST_WAIT
        return self.has_news and now - self.asked_at >= wait

    def asked(self, now: datetime) -> None:
        if self.went_unheard and self.asked_at is not None:
            self.wait = min(self.wait * 2, LONGEST_WAIT)
        self.asked_at, self.has_news, self.went_unheard = now, False, False
