import pytest

from tests.sweeping import Script


@pytest.fixture
def script(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    return Script(tmp_path)


@pytest.fixture
def run(client, tmp_path):
    """Run a sweep on the shared cluster, into a folder of this test."""
    from sweeps import run_sweep

    def run(source, name="out", **options):
        run_sweep(source, tmp_path / name, client, **options)
        return tmp_path / name

    return run
