"""How a task is packed by the client, and what happens around it on the worker."""

import pickle
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from distributed import get_client, get_worker

from cluster.errors import ClusterError
from cluster.versions import release


class KilledItsWorker(Exception):
    """This very task was running, alone in its process, when a worker died."""


@dataclass(frozen=True)
class Call:
    """Unpickling this makes the call, so Dask is handed nothing but `pickle.loads` and bytes.

    Dask then has no arguments to search, the scheduler unpickles none of our objects, and a worker that
    lacks a module fails one task instead of dropping its connection.
    """

    work: bytes
    task: bytes
    trial: list[str] | None

    def __reduce__(self) -> tuple[Any, ...]:
        return _run, (release(), self.work, self.task, self.trial)


def _run(expected: str, work: bytes, task: bytes, trial: list[str] | None) -> Any:
    # Workers may join at any time, so each task checks its own.
    if release() != expected:
        raise ClusterError(f"The worker at {get_worker().address} has release {release()}, not {expected}.")
    with _turn(alone=trial is not None), _witnessed(trial):
        return pickle.loads(work)(pickle.loads(task))


@contextmanager
def _witnessed(trial: list[str] | None) -> Iterator[None]:
    """Keep a mark on the scheduler while a suspect runs. A mark that is already there outlived its worker."""
    if trial is None:
        yield
        return
    client = get_client()
    if client.get_metadata(trial, default=False):
        raise KilledItsWorker
    client.set_metadata(trial, True)
    try:
        yield
    finally:
        client.set_metadata(trial, False)


_door = threading.Condition()
_queue = threading.Lock()
_running: set[int] = set()


@contextmanager
def _turn(alone: bool) -> Iterator[None]:
    """On a worker with several threads, a suspect must not share the process with the real culprit."""
    if alone:
        with _queue:
            with _door:
                _door.wait_for(lambda: not _running)
            yield
        return
    with _queue, _door:
        _running.add(threading.get_ident())
    try:
        yield
    finally:
        with _door:
            _running.remove(threading.get_ident())
            _door.notify()
