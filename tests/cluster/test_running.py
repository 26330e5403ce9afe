from contextlib import closing
from functools import partial
from importlib import import_module
from itertools import count

import pytest

from cluster import ClusterError, Done, Target, connect, count_threads, run_tasks
from tests.cluster.work import add_up, die_once, split, total_and_crashes
from tests.processes import wait_until

TENS = [range(start, start + 10) for start in range(0, 100, 10)]


@pytest.fixture(scope="module")
def doomed():
    """A cluster of its own, since these tests kill its workers."""
    with connect(Target(workers=2), preload=["tests.cluster.work"]) as client:
        yield client


def test_each_task_is_reported_once_with_its_result(client):
    outcomes = [outcome for outcome in run_tasks(client, TENS, add_up, split) if outcome]
    assert sorted(outcomes, key=lambda done: done.result) == [Done(task, sum(task)) for task in TENS]


def test_a_second_run_gets_no_result_of_the_first(client):
    assert total_and_crashes(client, TENS, sum) == (4950, [])
    assert total_and_crashes(client, TENS, len) == (100, [])


def test_no_tasks(client):
    assert list(run_tasks(client, [], add_up, split)) == []


def test_an_endless_stream_is_read_a_window_at_a_time_and_leaves_nothing_behind(client):
    numbers = count()
    with closing(run_tasks(client, (range(number) for number in numbers), add_up, split)) as outcomes:
        done = filter(None, outcomes)
        for _ in range(10):
            next(done)
    assert next(numbers) <= 10 + 2 * count_threads(client)
    wait_until(lambda: not client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))
    notes = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.task_metadata)
    assert not any(note for name, note in notes.items() if name.startswith("batch"))


def test_ticks_come_while_a_task_runs(client, tmp_path):
    gate = tmp_path / "gate"
    outcomes = run_tasks(client, [gate], lambda gate: wait_until(gate.exists), split)
    assert [next(outcomes), next(outcomes)] == [None, None]
    gate.touch()
    assert list(filter(None, outcomes)) == [Done(gate, True)]


def test_an_exception_reaches_the_caller(client):
    with pytest.raises(ZeroDivisionError):
        total_and_crashes(client, TENS, lambda numbers: 1 / numbers.start)


def test_code_that_the_workers_lack_is_named(client, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text("def work(task): ...")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ClusterError, match=r"worker at tcp://.* lacks .*only_here"):
        total_and_crashes(client, TENS, import_module("only_here").work)


def test_only_the_deadly_numbers_are_lost(doomed):
    tasks = [range(start, start + 300) for start in range(0, 1200, 300)]
    total, crashes = total_and_crashes(doomed, tasks, partial(add_up, deadly=(7, 8, 950)))
    assert crashes == [[7], [8], [950]]
    assert total == sum(range(1200)) - 7 - 8 - 950


def test_a_death_by_chance_blames_nobody(doomed, tmp_path):
    tasks = [range(number, number + 1) for number in range(4)]
    assert total_and_crashes(doomed, tasks, partial(die_once, folder=tmp_path)) == (6, [])
