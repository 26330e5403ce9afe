"""What a run stores."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from relopt_core import frontier, load_problem, solve
from sweeps import load_sweep, run_sweep
from sweeps.running import driver
from tests.support import DATA
from tests.sweeping import FIVE_STAGE, assert_same_tables, read, sweep

SWEEPS = DATA / "sweeps"
KEYS = ["point", "solver", "alpha", "multiplier"]


@pytest.fixture(scope="module")
def five_stage(client, tmp_path_factory):
    out = tmp_path_factory.mktemp("five-stage")
    run_sweep(SWEEPS / "five-stage.toml", out, client)
    return out


def undominated(designs, resources):
    points = designs[["unreliability", *resources]].drop_duplicates().to_numpy()
    beaten = ((points[:, None] <= points).all(axis=2) & (points[:, None] < points).any(axis=2)).any(axis=0)
    return sorted(map(tuple, points[~beaten]))


def test_one_worker_gives_the_rows_of_two(five_stage, tmp_path):
    run_sweep(SWEEPS / "five-stage.toml", tmp_path, workers=1)
    assert_same_tables(five_stage, tmp_path)


def test_there_is_one_row_for_each_point_and_variant(five_stage):
    runs = read(five_stage)
    assert len(runs) == len(runs.drop_duplicates(KEYS)) == 3960
    assert runs.point.dtype == np.int64
    assert runs.point.nunique() == len(runs.drop_duplicates(["point", "budget_cost", "budget_weight"])) == 330
    assert {"optimal", "feasible", "infeasible", "violated"} <= set(runs.status) and "error" not in set(
        runs.status
    )


def test_rows_are_those_of_single_solves(five_stage):
    for row in read(five_stage).sample(40, random_state=0).to_dict("records"):
        changes = {
            "budget.cost": row["budget_cost"],
            "budget.weight": row["budget_weight"],
            "stage.s4.r": row["stage_s4_r"],
        }
        settings = {name: row[name] for name in ("alpha", "multiplier") if pd.notna(row[name])}
        alone = solve(load_problem(FIVE_STAGE, changes), row["solver"], **settings).to_dict()
        for column in ("status", "unreliability", "cost", "x_s1", "x_s4"):
            assert alone[column] == (row[column] if pd.notna(row[column]) else None)


def test_gaps_are_against_exact(five_stage):
    runs = read(five_stage)
    exact = runs[runs.solver == "exact"].set_index("point")
    best = runs.point.map(exact.unreliability)
    gaps = ((runs.unreliability - best) / best).where(runs.status.isin(["optimal", "feasible"]))
    np.testing.assert_array_equal(runs.gap, gaps)
    assert runs.gap.max() > 0.1
    assert runs.gap_proved.equals(runs.point.map(exact.status) == "optimal")


def test_the_frontier_is_that_of_each_scenario_and_solver(five_stage):
    runs, stored = read(five_stage), read(five_stage, "frontier").groupby(["stage_s4_r", "solver"])
    groups = runs[runs.status.isin(["optimal", "feasible"])].groupby(["stage_s4_r", "solver"])
    assert len(stored) == len(groups) == 10
    for key, designs in groups:
        kept = stored.get_group(key)[["unreliability", "cost", "weight"]].to_numpy()
        assert sorted(map(tuple, kept)) == undominated(designs, ["cost", "weight"])


def test_fyffe_with_its_complete_frontier(run):
    out = run(SWEEPS / "fyffe.toml")
    runs, designs = read(out), read(out, "frontier")
    assert len(runs) == 8349 and runs.gap_proved.all() and runs.gap.min() == 0
    complete = designs[designs.solver == "complete"]
    alone = frontier(
        load_problem(DATA / "problems" / "fyffe.toml", {"budget.cost": 130, "budget.weight": 191})
    )
    assert sorted(complete.unreliability) == sorted(alone.unreliability)


def test_starting_points(run):
    runs = read(run(SWEEPS / "starting-points.toml"))
    assert runs.groupby("solver").start.nunique().to_dict() == {"exact": 0, "grg": 3, "hooke-jeeves": 16}
    assert len(runs) == 60 and "error" not in set(runs.status)
    assert runs.gap.min() >= -1e-3


def test_workers_store_large_results_themselves_or_else_send_them(run, client, monkeypatch):
    source = tomllib.loads((SWEEPS / "ten-million.toml").read_text()) | {"problem": FIVE_STAGE}
    source["grid"]["budget"]["cost"]["num"] = 40
    calls = []
    for name in ("add_staged", "add_file"):
        real = getattr(driver.RunsWriter, name)
        monkeypatch.setattr(
            driver.RunsWriter, name, lambda *given, name=name, real=real: (calls.append(name), real(*given))
        )
    shared = run(source, "shared")
    assert set(calls) == {"add_staged"}
    calls.clear()
    run_sweep(source, f"memory://{shared.name}", client)
    assert set(calls) == {"add_file"}
    one, other = (
        pd.read_parquet(f"{out}/runs", columns=["point", "alpha", "gap"]).sort_values(
            ["point", "alpha"], ignore_index=True
        )
        for out in (shared, f"memory://{shared.name}")
    )
    assert len(one.drop_duplicates(["point", "alpha"])) == 400_000
    assert one.equals(other)


def test_many_scenarios_are_each_solved_with_their_own_numbers(run):
    out = run(sweep(costs=[175], grid={"stage.s1.r": {"from": 0.5, "to": 0.99, "sample": 2000}}))
    runs = read(out)
    reliabilities = [runs.stage_s1_r, 0.85, 0.9, 0.65, 0.75]
    stages = [1 - (1 - r) ** runs[f"x_s{number}"] for number, r in enumerate(reliabilities, 1)]
    np.testing.assert_allclose(runs.reliability, np.prod(stages, axis=0), rtol=1e-12)
    assert len(read(out, "frontier")) == 2000


def test_a_sweep_without_axes_or_gaps(run):
    (row,) = read(run({"problem": FIVE_STAGE, "solver": [{"name": "sharma"}], "gap": False})).itertuples()
    assert (round(row.reliability, 6), np.isnan(row.gap), row.gap_proved) == (0.900777, True, False)


def test_a_sweep_with_no_feasible_design_has_an_empty_frontier(run):
    out = run(sweep(costs=[1, 2], solvers=[{"name": "exact"}], complete_frontier=True))
    assert list(read(out).status) == ["infeasible"] * 2
    assert len(read(out, "frontier")) == 0 and "x_s1" in read(out, "frontier")


def test_a_few_slow_points_reach_both_workers(run, script):
    script.write(seconds=0.1)
    run(load_sweep(sweep(costs=range(100, 108), solvers=[script.solver])))
    assert len(script.processes()) == 2
