"""Keeps what compiled libraries print out of standard output, which holds results."""

import ctypes
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

STDOUT = 1

_lock = threading.Lock()
_restore = ExitStack()
_users = 0


@contextmanager
def silenced_stdout() -> Iterator[None]:
    """The descriptor belongs to the whole process, so the last thread to leave restores it."""
    global _users
    with _lock:
        if _users == 0:
            with suppress(OSError):  # a closed descriptor needs no silencing
                _redirect()
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _restore.close()


def _redirect() -> None:
    # C buffers its output, and would otherwise write it after the descriptor is restored.
    flush_all = ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush
    flush_all(None)
    saved = os.dup(STDOUT)
    _restore.callback(os.close, saved)
    _restore.callback(os.dup2, saved, STDOUT)
    _restore.callback(flush_all, None)
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), STDOUT)
