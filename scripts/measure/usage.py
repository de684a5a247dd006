"""What a server costs, with all its processes counted: workers and Postgres too."""

from contextlib import suppress

import psutil


def family(pid):
    parent = psutil.Process(pid)
    return [parent, *parent.children(recursive=True)]


def cpu_seconds(pid):
    """Children that have ended are in their parent's figures."""
    return _total(pid, lambda process: sum(process.cpu_times()[:4]))


def memory_bytes(pid):
    """Proportional set size, which counts shared pages once."""
    return _total(pid, lambda process: process.memory_full_info().pss)


def _total(pid, read):
    total = 0
    for process in family(pid):
        with suppress(psutil.NoSuchProcess, psutil.AccessDenied):
            total += read(process)
    return total
