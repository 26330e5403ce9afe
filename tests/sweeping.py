"""Small sweeps for tests, and a solver that is slow or fails where a test tells it to."""

import json
import os
import time
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from relopt_core.solvers.base import Solver
from relopt_core.solvers.registry import make_solver
from relopt_core.solvers.settings import setting
from tests.processes import write_distribution
from tests.support import DATA

FIVE_STAGE = str(DATA / "problems" / "five-stage.toml")


@dataclass(frozen=True)
class Scripted(Solver):
    """Sharma's rule. It logs each cost budget that it solves, and obeys the script in its folder."""

    name = "scripted"

    folder: str = setting("", "Where the script and the log are")

    def solve(self, batch, trace=None):
        costs = batch.budget[:, 0].tolist()
        while set(costs) & set((script := self._script()).get("holds", ())):
            Path(self.folder, f"held-{os.getpid()}").touch()
            time.sleep(0.02)
        if failing := set(costs) & set(script.get("raises", ())):
            time.sleep(script.get("seconds_to_raise", 0))
            raise RuntimeError(f"no luck at {min(failing):g}")
        if set(costs) & set(script.get("crashes", ())):
            os._exit(1)
        time.sleep(script.get("seconds", 0) * len(costs))
        with open(Path(self.folder, "log"), "a") as log:
            log.write("".join(f"{os.getpid()} {cost}\n" for cost in costs))
        return make_solver("sharma").solve(batch)

    def _script(self):
        return json.loads(Path(self.folder, "script.json").read_text())


class Script:
    """Installs the scripted solver in a folder, which must be on the import path."""

    def __init__(self, folder):
        self.folder = folder
        self.solver = {"name": "scripted", "folder": str(folder)}
        write_distribution(folder, "scripted", "1", f"[relopt.solvers]\nscripted = {__name__}:Scripted\n")
        self.write()

    def write(self, **script):
        (self.folder / "log").write_text("")
        (self.folder / "script.draft").write_text(json.dumps(script))
        (self.folder / "script.draft").replace(self.folder / "script.json")

    def solved(self):
        """The cost budgets solved since the script was written."""
        return sorted(float(line.split()[1]) for line in self._log())

    def processes(self):
        return {line.split()[0] for line in self._log()}

    def _log(self):
        return (self.folder / "log").read_text().splitlines()


def sweep(costs=(120, 150, 175), solvers=({"name": "sharma"},), grid=None, **more):
    grid = {"budget.cost": list(costs), **(grid or {})}
    return {"problem": FIVE_STAGE, "grid": grid, "solver": list(solvers), **more}


def write_sweep(file, source):
    def toml(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{json.dumps(key)} = {toml(item)}" for key, item in value.items()) + "}"
        return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else json.dumps(value)

    file.write_text("".join(f"{key} = {toml(value)}\n" for key, value in source.items()))
    return file


def read(out, table="runs"):
    """A table by plain pandas, without its timings and in an order that depends on nothing else."""
    frame = pd.read_parquet(f"{out}/{table}").drop(columns="seconds", errors="ignore")
    frame = frame[sorted(frame.columns)]
    return frame.sort_values(list(frame.columns), ignore_index=True)


def assert_same_tables(out, other):
    for table in ("runs", "frontier"):
        pd.testing.assert_frame_equal(read(out, table), read(other, table), check_exact=True)
