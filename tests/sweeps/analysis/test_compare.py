"""`compare()` against plain pandas, and on tables whose answers are known."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from sweeps.analysis import hypervolume, scan
from tests.sweeps.analysis.made_up import product, stored


def scores_by_pandas(rows, keys):
    groups = rows.groupby(keys, dropna=False)
    return pd.DataFrame(
        {
            "runs": groups.size(),
            "feasible_share": groups["feasible"].sum() / groups["solvable"].sum(),
            "optimal_share": groups["optimal"].sum() / groups["solvable"].sum(),
            "gap_mean": groups["gap"].mean(),
            "gap_median": groups["gap"].median(),
            "gap_max": groups["gap"].max(),
            "seconds": groups["seconds"].sum(),
        }
    ).reset_index()


def assert_same_scores(table, expected, keys):
    table, expected = (each.sort_values(keys, ignore_index=True) for each in (table, expected))
    pd.testing.assert_frame_equal(table[expected.columns], expected, rtol=1e-9, atol=1e-15)


def volume_by_slabs(designs, reference):
    """Adds up the area that the designs cover between each level of unreliability and the next."""
    designs = designs.assign(level=np.log10(designs["unreliability"])).drop_duplicates(["level", "cost"])
    levels = [*sorted(set(designs["level"])), np.log10(reference["unreliability"])]
    volume = 0
    for low, high in pairwise(levels):
        slab = designs[designs["level"] <= low].sort_values("cost")
        widths = np.diff([*slab["cost"], reference["cost"]])
        volume += (high - low) * (widths * (reference["weight"] - slab["weight"].cummin())).sum()
    return volume


def test_each_setting_scores_as_in_pandas(five_stage, five_stage_runs):
    keys = ["solver", "alpha", "multiplier"]
    table = five_stage.compare()
    assert_same_scores(table, scores_by_pandas(five_stage_runs, keys), keys)
    assert table["solver"].iloc[0] == "exact"
    assert table["optimal_share"].is_monotonic_decreasing
    assert table["feasible_share"].min() < 1


def test_best_takes_each_solvers_best_row_at_each_point(five_stage, five_stage_runs):
    merged = {"feasible": "any", "optimal": "any", "solvable": "any", "gap": "min", "seconds": "sum"}
    best = five_stage_runs.groupby(["solver", "point"]).agg(merged).reset_index()
    assert_same_scores(five_stage.compare(best=True), scores_by_pandas(best, ["solver"]), ["solver"])


def test_hypervolume_is_the_mean_ratio_over_scenarios(five_stage, five_stage_runs):
    table = five_stage.compare()
    reference = table.attrs["reference_point"]
    feasible = five_stage_runs[five_stage_runs["feasible"]]
    assert reference["cost"] == pytest.approx(1.1 * feasible["cost"].max() - 0.1 * feasible["cost"].min())
    ratios = [
        volume_by_slabs(designs[designs["alpha"] == 0.25], reference) / volume_by_slabs(designs, reference)
        for _, designs in feasible.groupby("stage_s4_r")
    ]
    assert table.loc[table["alpha"] == 0.25, "hypervolume_ratio"].item() == pytest.approx(np.mean(ratios))


def test_scores_do_not_depend_on_the_size_of_batches(five_stage, monkeypatch):
    whole = five_stage.compare()
    monkeypatch.setattr(scan, "CELLS_PER_BATCH", 2000)
    monkeypatch.setattr(scan, "ROWS_PER_RESULT_BATCH", 17)
    pd.testing.assert_frame_equal(five_stage.compare(), whole)


def test_failures_count_against_a_solver(tmp_path):
    rows = product(solver=["flaky", "steady"], budget_cost=range(5))
    rows["gap"] = [None, 0, None, None, None, None, 0, 0, 0.2, 0.4]
    rows["gap_proved"] = rows["budget_cost"] > 0
    table = stored(tmp_path, rows, files=3).compare()
    assert table["solver"].tolist() == ["steady", "flaky"]
    assert table["feasible_share"].tolist() == [1, 0.25]
    assert table["optimal_share"].tolist() == [0.5, 0.25]
    assert table["gap_median"].tolist() == [0.1, 0]


def test_a_point_that_only_the_reference_solves_counts(tmp_path):
    rows = pd.DataFrame({"budget_cost": [1, 2], "gap": [None, 0]})
    assert stored(tmp_path, rows).compare()["feasible_share"].item() == 0.5


@pytest.mark.parametrize(("tolerance", "share"), [(None, 0.5), (1e-3, 0.75)])
def test_optimal_means_within_the_tolerance_where_r_is_chosen(tmp_path, tolerance, share):
    rows = pd.DataFrame({"budget_cost": range(4), "gap": [-1e-5, 1e-9, 1e-3, 2e-3]})
    assert stored(tmp_path, rows, tolerance=tolerance).compare()["optimal_share"].item() == share


@pytest.mark.parametrize(
    ("objective", "order"), [("min cost", ["low", "high"]), ("max profit", ["high", "low"])]
)
def test_without_gaps_the_objective_ranks(tmp_path, objective, order):
    rows = pd.DataFrame({"solver": ["high", "low"], "objective": [9.0, 4.0], "gap": 0})
    table = stored(tmp_path, rows, objective=objective, gaps=False).compare()
    assert table["solver"].tolist() == order
    assert table["feasible_share"].tolist() == [1, 1]
    assert table[["optimal_share", "gap_mean", "gap_median"]].isna().all(axis=None)


def test_hypervolume_keeps_tiny_unreliabilities_apart(tmp_path):
    rows = pd.DataFrame({"solver": list("abc"), "unreliability": [0, 1e-20, 1e-11], "gap": 0})
    table = stored(tmp_path, rows).compare()
    # A design that cannot fail stands at 1e-21, so the reference is a tenth of ten decades past 1e-11.
    assert table.attrs["reference_point"] == pytest.approx({"unreliability": 1e-10, "cost": 11}, abs=0)
    assert table["hypervolume_ratio"].tolist() == pytest.approx([1, 10 / 11, 1 / 11])


def test_many_resources_get_a_close_estimate_of_hypervolume(tmp_path, monkeypatch):
    rows = product(solver=["a", "b"], budget_cost=range(40))
    names = [f"use{index}" for index in range(6)]
    rows[["gap", *names]] = np.random.default_rng(0).random((80, 7))
    results = stored(tmp_path, rows, resources=names, frontier_resources=names)
    estimate = results.compare()["hypervolume_ratio"]
    monkeypatch.setattr(hypervolume, "MOST_EXACT_OBJECTIVES", 7)
    assert estimate.tolist() == pytest.approx(results.compare()["hypervolume_ratio"].tolist(), abs=0.02)
    monkeypatch.setattr(hypervolume, "MOST_OBJECTIVES", 6)
    assert results.compare()["hypervolume_ratio"].isna().all()
