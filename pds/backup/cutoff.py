"""Which entries a restore keeps when it stops at an earlier moment."""

from collections.abc import Iterable
from datetime import datetime

from eventstore.log import Entry, end_of_millisecond
from pds.history.moment import Moment
from schema.codec import event_types
from schema.events.accounts import AccountCreated, AccountDeleted
from schema.events.keyring import KEYRING_STREAM
from schema.events.repo import RepoCommit, RepoPartImported


def is_after(entry: Entry, moment: Moment) -> bool:
    if isinstance(moment, int):
        return entry.position > moment
    return entry.time > end_of_millisecond(moment)


class Cutoff:
    """Fed the log in order, it keeps what lies before the moment, and what that cannot do without.

    A moment can fall inside one command's events, or before an erasure that has already emptied
    earlier entries. Either way the stream is followed until it is whole again.
    """

    def __init__(self, until: Moment | None) -> None:
        self._until = until
        self._passed = False
        self._last_time: datetime | None = None
        self._awaiting_erasure: set[str] = set()
        self._awaiting_commit: set[str] = set()
        self._commits = {
            name for name, kind in event_types().items() if issubclass(kind, RepoCommit)
        }
        self.position = 0
        """Where the cut fell."""
        self.erased_later: list[str] = []
        """Accounts that existed at the moment, but whose data the backup no longer holds."""

    def keep(self, entries: Iterable[Entry]) -> list[Entry]:
        return [entry for entry in entries if self._keeps(entry)]

    def _keeps(self, entry: Entry) -> bool:
        # The events of one command share their time.
        if not self._passed and self._until is not None and entry.time != self._last_time:
            self._passed = is_after(entry, self._until)
        if not self._passed:
            self.position, self._last_time = entry.position, entry.time
        elif entry.stream == KEYRING_STREAM:
            return True  # The backup's master secret opens only the newest copy of the data key.
        elif entry.stream not in self._awaiting_erasure and (
            entry.stream not in self._awaiting_commit
        ):
            return False
        elif entry.name == AccountDeleted.NAME:
            self.erased_later.append(entry.stream)
        self._follow(entry)
        return True

    def _follow(self, entry: Entry) -> None:
        if entry.payload is None:
            self._awaiting_erasure.add(entry.stream)
        elif entry.erases:
            self._awaiting_erasure.discard(entry.stream)
            self._awaiting_commit.discard(entry.stream)
        elif entry.name in (AccountCreated.NAME, RepoPartImported.NAME):
            self._awaiting_commit.add(entry.stream)
        elif entry.name in self._commits:
            self._awaiting_commit.discard(entry.stream)
