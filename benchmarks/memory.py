"""The peak working memory of a call, whichever language allocates it. Linux only."""

import ctypes
import threading
from collections.abc import Callable
from typing import Any

import psutil


def _private_bytes() -> int:
    """Resident memory less mapped files, whose pages the system drops when it needs the room."""
    found = psutil.Process().memory_info()
    return found.rss - found.shared


def extra_memory(call: Callable[[], Any]) -> int:
    """The highest reading during the call, sampled every millisecond, less the reading before it."""
    ctypes.CDLL(None).malloc_trim(0)  # or the call would reuse memory that an earlier one freed
    before = peak = _private_bytes()
    finished = threading.Event()

    def watch() -> None:
        nonlocal peak
        while not finished.wait(0.001):
            peak = max(peak, _private_bytes())

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        call()
    finally:
        finished.set()
        watcher.join()
    return max(peak, _private_bytes()) - before
