"""Waiting for another process."""

import time

PATIENCE_SECONDS = 300


def until(step, seconds=PATIENCE_SECONDS):
    """Call ``step`` until it returns something true, and return that."""
    end = time.monotonic() + seconds
    while not (outcome := step()):
        assert time.monotonic() < end, "Gave up waiting."
        time.sleep(0.005)
    return outcome


def is_gone(process):
    import psutil  # which Slicer lacks

    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
