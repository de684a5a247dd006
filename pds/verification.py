"""Everything that `pds verify` checks."""

from eventstore.locks import Lock, holding
from eventstore.scratch import Difference
from pds.app import App
from projections.rebuild import Progress, compare_with_log


async def find_faults(app: App, progress: Progress = lambda count: None) -> list[str]:
    # A replay would otherwise hold up every request, again and again, trying to swap in the
    # tables that a long check is reading.
    async with holding(app.database, Lock.REBUILD, shared=True):
        faults = [_describe(found) for found in await compare_with_log(app.database, progress)]
        for check in app.checks:
            faults += await check()
    return faults


def _describe(difference: Difference) -> str:
    if not difference.in_original:
        problem = "is missing"
    elif not difference.in_copy:
        problem = "does not follow from the log"
    else:
        problem = f"differs from the log in {', '.join(difference.columns)}"
    return f"{difference.table}: row {difference.key} {problem}"
