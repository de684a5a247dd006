"""The account's own history, read from the log."""

from quart import Response, request

from eventstore.database import Reader
from eventstore.log import END
from pds.account_pages.history_wording import ACCOUNT_EVENTS, RECORD_EVENTS, tell
from pds.account_pages.routes import AccountRoutes, Visit
from projections.account_history import history_page

PAGE_SIZE = 50

_SHOWN = {
    "all": ACCOUNT_EVENTS + RECORD_EVENTS,
    "account": ACCOUNT_EVENTS,
    "records": RECORD_EVENTS,
}


def register(routes: AccountRoutes, database: Reader) -> None:
    @routes.page("/history")
    async def history(visit: Visit) -> Response:
        show = request.args.get("show", "")
        show = show if show in _SHOWN else "all"
        before = min(max(request.args.get("before", END, type=int), 0), END)
        names = [kind.NAME for kind in _SHOWN[show]]
        events, older = await history_page(
            database, visit.did, names, before=before, limit=PAGE_SIZE
        )
        lines = [line for line in map(tell, events) if line is not None]
        return visit.show("history.html", lines=lines, show=show, older=older)
