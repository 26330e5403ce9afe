"""Tasks that are ranges of numbers, for workers to import."""

import os
import signal
import time
from pathlib import Path

from cluster import Crashed, Done, run_tasks


def add_up(numbers, deadly=()):
    if any(number in numbers for number in deadly):
        os.kill(os.getpid(), signal.SIGKILL)
    return sum(numbers)


def add_up_slowly(numbers, deadly=()):
    """Slow enough for the tasks on a worker's threads to overlap."""
    time.sleep(0.05)
    return add_up(numbers, deadly)


def die_once(numbers, folder):
    if not (mark := Path(folder, str(numbers.start))).exists():
        mark.touch()
        os._exit(1)
    return sum(numbers)


def split(numbers):
    size = -(-len(numbers) // 16)
    return [numbers[start : start + size] for start in range(0, len(numbers), size)]


def total_and_crashes(client, tasks, work=add_up, **options):
    outcomes = list(run_tasks(client, tasks, work, split, **options))
    total = sum(outcome.result for outcome in outcomes if isinstance(outcome, Done))
    return total, sorted(list(outcome.task) for outcome in outcomes if isinstance(outcome, Crashed))
