"""Fixtures for the tests of all three packages."""

from typing import NamedTuple

import pytest


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def relopt(capfd, monkeypatch):
    """Run the command in this process, which spares each test the imports."""
    from sweeps.cli import main

    def run(*arguments, cwd=None):
        if cwd:
            monkeypatch.chdir(cwd)
        capfd.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *capfd.readouterr())

    return run


@pytest.fixture(scope="session")
def client():
    """A real cluster of two worker processes."""
    from cluster import Target, connect

    with connect(Target(workers=2)) as client:
        yield client
