"""Waiting for something that another thread or process does."""

import time


def wait_until(condition, *, seconds=60, what=None):
    """Return the first true value of `condition()`, or fail."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still waiting for {what or condition}"
        time.sleep(0.02)
    return value
