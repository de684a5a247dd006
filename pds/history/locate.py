"""Finding a moment in one account's history."""

from dataclasses import dataclass
from datetime import datetime

from eventstore.database import Reader
from eventstore.log import EventLog
from pds.errors import OperatorError
from pds.history.moment import Moment
from pds.protocol.syntax import format_datetime
from projections.past import first_commit_position, outside_imports


@dataclass(frozen=True, slots=True)
class Point:
    position: int
    time: datetime

    def __str__(self) -> str:
        return f"position {self.position} ({format_datetime(self.time)})"


async def locate(db: Reader, did: str, moment: Moment, now: datetime) -> Point:
    """Refuses a moment that the account's history does not cover, as it is likely a slip."""
    log = EventLog(db)
    if (first := await first_commit_position(db, did)) is None:
        raise OperatorError(f"{did} has no history here: deleting an account erases it")
    if isinstance(moment, datetime):
        if moment > now:
            raise OperatorError(f"{format_datetime(moment)} is in the future")
        # Another node's clock may be ahead, and "now" must still include all that it wrote.
        position = await (log.head() if moment == now else log.position_at(moment))
        time = moment
    else:
        if moment > (head := await log.head()):
            raise OperatorError(f"the log ends at position {head}, before {moment}")
        position = moment
        time = (await log.read(moment - 1, limit=1))[0].time
    if position < first:
        [entry] = await log.read_at([first])
        raise OperatorError(f"the history of {did} begins later, at {Point(first, entry.time)}")
    return Point(await outside_imports(db, did, position), time)
