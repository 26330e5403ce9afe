import json
import time
from dataclasses import asdict

import pytest

from sweeps.store import Store, lease
from sweeps.store.folder import StoreError
from sweeps.store.lease import STATUS, Lease, Status, read_status, request_cancel
from tests.processes import wait_until


@pytest.fixture(params=["{}", "memory://{}"])
def store(request, tmp_path, monkeypatch):
    monkeypatch.setattr(lease, "BEAT_SECONDS", 0.01)
    monkeypatch.setattr(lease, "SILENCE_SECONDS", 0.2)
    store = Store(request.param.format(tmp_path))
    store.make_folder("_relopt")
    return store


def leave_status(store, **fields):
    store.write(STATUS, json.dumps(asdict(Status(token="other", **fields))).encode())


def test_a_second_writer_is_refused_until_the_first_lets_go(store):
    with Lease(store) as first:
        first.announce()
        with pytest.raises(StoreError, match=r"Another run \(process \d+"), Lease(store):
            pass
        assert read_status(store).state == "running"
    assert read_status(store).state == "interrupted"
    with Lease(store) as second:
        second.announce()
        assert read_status(store).token == second.token


@pytest.mark.parametrize("writer", [{"born": 1.0}, {"host": "elsewhere", "heartbeat": time.time() - 1}])
def test_a_dead_writer_does_not_block(store, writer):
    leave_status(store, **writer)
    assert read_status(store).state == "interrupted"
    with Lease(store) as held:
        held.announce()
        assert read_status(store).token == held.token


def test_a_writer_on_another_machine_is_refused_by_its_heartbeat(store, monkeypatch):
    leave_status(store, host="elsewhere", heartbeat=time.time())
    monkeypatch.setattr(
        lease.time, "sleep", lambda _: leave_status(store, host="elsewhere", heartbeat=time.time())
    )
    with pytest.raises(StoreError, match="on elsewhere"), Lease(store):
        pass


def test_a_writer_that_was_replaced_while_asleep_publishes_nothing(store):
    with Lease(store) as held:
        held.announce()
        with held._beating:
            leave_status(store, host="elsewhere", heartbeat=time.time())
        with pytest.raises(StoreError, match="Another run"):
            held.check(at_once=True)
    assert read_status(store).token == "other"


def test_a_cancel_stops_only_the_run_that_it_was_meant_for(store):
    with Lease(store) as first:
        first.announce()
        request_cancel(store, read_status(store))
        wait_until(lambda: first.cancelled)
    with Lease(store) as second:
        second.announce()
        for _ in range(2):
            beat = second.status.heartbeat
            wait_until(lambda beat=beat: second.status.heartbeat > beat)
        assert not second.cancelled
