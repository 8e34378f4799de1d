"""For tests that watch other processes."""

import time


def wait_for(condition):
    """The first true value of a function. The deadline only ends a test that would hang."""
    deadline = time.monotonic() + 600
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found
