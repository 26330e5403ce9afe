"""What each figure draws, against plain pandas."""

import numpy as np
import pandas as pd
import pytest

from relopt_core import InputError
from sweeps import open_results, plots
from sweeps.plots.heat_map import CLASSES
from tests.sweeps.analysis.made_up import product, stored

SCENARIO = {"stage_s4_r": 0.8}


def trace(figure, name):
    return next(each for each in figure.data if each.name == name)


def test_frontier_draws_the_designs_that_no_other_beats(five_stage):
    designs = five_stage.frontier(filters=[("stage_s4_r", "==", 0.8)]).drop_duplicates(["cost", "weight"])
    values = designs[["unreliability", "cost", "weight"]].to_numpy()
    best = designs[(values[:, None] >= values).all(axis=2).sum(axis=1) == 1].sort_values(
        ["cost", "unreliability"]
    )
    (drawn,) = plots.frontier(five_stage, scenario=SCENARIO).data
    assert drawn.x == pytest.approx(best["cost"])
    assert drawn.y == pytest.approx(-np.log10(best["unreliability"]))
    assert drawn.marker.color == pytest.approx(best["weight"])
    assert f"s4: {best['x_s4'].iloc[-1]:.0f}" in drawn.hovertext[-1]
    assert plots.frontier(five_stage.frontier(), "cost", scenario=SCENARIO).data[0].y.max() == drawn.y.max()


def test_heuristics_lie_over_the_exact_frontier(five_stage):
    designs = five_stage.frontier(filters=[("stage_s4_r", "==", 0.8)])
    figure = plots.heuristics(five_stage, scenario=SCENARIO)
    assert sorted(trace(figure, "sharma").x) == sorted(designs.loc[designs["solver"] == "sharma", "cost"])
    exact, line = designs[designs["solver"] == "exact"], trace(figure, "exact")
    least = [exact.loc[exact["cost"] <= cost, "unreliability"].min() for cost in line.x]
    assert line.y == pytest.approx(-np.log10(least))


def test_gap_map_shows_the_best_gap_at_each_pair_of_budgets(five_stage, five_stage_runs):
    runs = five_stage_runs.query("solver == 'dp-lagrange' and stage_s4_r == 0.8")
    expected = runs.groupby(["budget_weight", "budget_cost"])["gap"].min().unstack()
    panel = trace(plots.gap_map(five_stage, scenario=SCENARIO), "dp-lagrange")
    assert list(panel.x) == list(expected.columns)
    np.testing.assert_allclose(panel.customdata[..., 0], expected, rtol=1e-6)
    assert ((panel.z == 0) == (expected <= 1e-9)).all(axis=None)


def test_gap_map_merges_cells_and_keeps_failures_in_sight(tmp_path):
    rows = product(budget_cost=range(100), budget_weight=[1, 2]).assign(gap=[None, 0.01, 0, 0.04] + [0] * 196)
    figure = plots.gap_map(stored(tmp_path, rows))
    (panel,) = figure.data
    assert panel.z.shape == (2, 50)
    assert [list(CLASSES)[int(kind)] for kind in panel.z[:, 0]] == ["failed", "up to 3%"]
    assert "mean of up to 2 points" in figure.layout.meta["note"]


def test_gap_against_a_setting(five_stage, five_stage_runs):
    groups = five_stage_runs.groupby("multiplier")
    gaps, optimal, feasible = plots.gap_against(five_stage, "multiplier").data
    assert list(gaps.x) == [0.0001, 0.001, 0.01]
    assert gaps.y == pytest.approx(100 * groups["gap"].mean(), nan_ok=True)
    assert feasible.y == pytest.approx(groups["feasible"].sum() / groups["solvable"].sum())
    assert optimal.y == pytest.approx(groups["optimal"].sum() / groups["solvable"].sum())


def test_profile_counts_the_points_within_each_gap(five_stage, five_stage_runs):
    gaps = five_stage_runs.query("solver == 'dp-lagrange' and solvable").groupby("point")["gap"].min()
    curve = trace(plots.profile(five_stage, best=True), "dp-lagrange")
    assert curve.y == pytest.approx([(gaps <= percent / 100).mean() for percent in curve.x])


def test_objective_against_an_axis(five_stage, five_stage_runs):
    best = five_stage_runs.query("feasible").groupby(["stage_s4_r", "point"])["unreliability"].min()
    (line,) = plots.objective_against(five_stage, "stage_s4_r").data
    assert line.y == pytest.approx(-np.log10(best.groupby("stage_s4_r").median()))
    assert line.y + line.error_y.array == pytest.approx(-np.log10(best.groupby("stage_s4_r").min()))


def test_a_large_frontier_is_thinned_and_says_so():
    cost = np.arange(5000.0)
    figure = plots.frontier(pd.DataFrame({"unreliability": 0.99**cost, "cost": cost, "x_a": 1}))
    assert (len(figure.data[0].x), figure.data[0].x[0], figure.data[0].x[-1]) == (3000, 0, 4999)
    assert "Thinned to 3,000 of 5,000 designs." in figure.layout.meta["note"]


@pytest.mark.parametrize("ends", [(0.76, 0.014), (0.1175, 0.1047), (1, 1e-4), (0.1, 0.1)])
def test_ticks_on_the_scale_of_nines_read_as_reliabilities(ends):
    axis = plots.frontier(pd.DataFrame({"unreliability": ends, "cost": [1, 2]})).layout.yaxis
    assert [float(text) for text in axis.ticktext] == pytest.approx(1 - 10.0 ** -np.array(axis.tickvals))
    assert len(axis.tickvals) >= (1 if ends[0] == ends[1] else 5)


def test_a_design_that_cannot_fail_is_drawn_above_the_rest():
    (drawn,) = plots.frontier(pd.DataFrame({"unreliability": [1e-20, 0], "cost": [1, 2]})).data
    assert drawn.y == pytest.approx([20, 21])
    assert drawn.hovertext[0].startswith("reliability 1 − 1e-20")


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda results: plots.gap_against(results, "alfa"), 'Did you mean "alpha"'),
        (lambda results: plots.frontier(results, "price"), 'no column "price"'),
        (lambda results: plots.frontier(results, scenario={"stage_s4_r": 0.1}), "No scenario has"),
        (lambda results: plots.gap_map(results, "budget_cost", "budget_cost"), "needs two axes"),
    ],
)
def test_a_bad_choice_is_explained(five_stage, draw, message):
    with pytest.raises(InputError, match=message):
        draw(five_stage)


def test_names_that_look_alike_stay_apart(run):
    options = [{"name": "p", "r": 0.8, "cost": 1}, {"name": "q", "r": 0.9, "cost": 1.5}]
    single = {"r": 0.9, "cost": 1, "max_units": 1}
    stages = [
        {"name": "a", "mix": True, "options": options},
        single | {"name": "A"},
        single | {"name": "a_b"},
    ]
    grid = {"budget.cost": [5.5], "stage.A.r": [0.9], "stage.a_b.r": [0.8, 0.9]}
    results = open_results(run({"problem": {"stage": stages}, "grid": grid, "solver": [{"name": "exact"}]}))
    (hover,) = plots.frontier(results).data[0].hovertext
    assert hover.endswith("a: 2 × p + 1 × q; A: 1; a_b: 1")
    assert results.sensitivity()["changes_design_share"].tolist() == [0]
