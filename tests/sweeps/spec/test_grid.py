import itertools
from decimal import Decimal

import numpy as np
import pytest
from scipy.stats import qmc

from sweeps import load_sweep
from sweeps.spec.grid import point_ids
from tests.sweeping import sweep


def points(grid, **more):
    grid = load_sweep({**sweep(**more), "grid": grid}).grid
    return {path: values.tolist() for path, values in grid.at(np.arange(grid.size)).items()}


@pytest.mark.parametrize(
    ("axis", "values"),
    [
        (150, [150]),
        ([3, 1, 2.5], [3, 1, 2.5]),
        (range(2, 5), [2, 3, 4]),
        (np.array([1.5, 2]), [1.5, 2]),
        ({"from": 0, "to": 0.5, "step": 0.1}, [0, 0.1, 0.2, 0.3, 0.4, 0.5]),
        ({"from": 0.3, "to": 0, "step": -0.1}, [0.3, 0.2, 0.1, 0]),
        ({"from": 100, "to": 125, "step": 10}, [100, 110, 120]),
        ({"from": 7, "to": 7, "step": 1}, [7]),
        ({"from": 1, "to": 2, "num": 4}, [1, 1.33333333333, 1.66666666667, 2]),
        ({"from": 1, "to": 2, "num": 1}, [1]),
        ({"from": 1e-4, "to": 1, "num": 5, "log": True}, [1e-4, 1e-3, 1e-2, 0.1, 1]),
    ],
)
def test_each_form_of_an_axis(axis, values):
    assert points({"budget": {"cost": axis}}) == {"budget.cost": values}


def test_a_long_range_is_the_decimals_that_were_meant():
    values = points({"budget.cost": {"from": 0.07, "to": 700, "step": 0.07}})["budget.cost"]
    assert values == [float(Decimal("0.07") * step) for step in range(1, 10_001)]


@pytest.mark.parametrize("log", [False, True])
def test_a_refined_range_meets_its_old_points(log):
    coarse, fine = (
        points({"budget.cost": {"from": 100, "to": 300, "num": num, "log": log}})["budget.cost"]
        for num in (1000, 2998)
    )
    assert fine[::3] == coarse


def test_axes_multiply_unless_they_are_together():
    grid = {"budget.cost": [1, 2], "budget.weight": [3, 4], "stage.s1.r": [0.5, 0.6]}
    free, tied = points(grid), points(grid, together=[["budget.cost", "budget.weight"]])
    assert sorted(zip(*(free[path] for path in grid), strict=True)) == list(itertools.product(*grid.values()))
    assert sorted(zip(*(tied[path] for path in grid), strict=True)) == [
        (1, 3, 0.5),
        (1, 3, 0.6),
        (2, 4, 0.5),
        (2, 4, 0.6),
    ]


def test_sampled_axes_are_one_sobol_design_in_the_order_of_their_paths():
    grid = {
        "stage.s1.r": {"from": 0.5, "to": 0.9, "sample": 8},
        "budget.cost": {"from": 100, "to": 200, "sample": 8},
    }
    drawn, shares = points(grid, seed=5), qmc.Sobol(2, rng=5).random(8)
    assert drawn["budget.cost"] == pytest.approx(100 + 100 * shares[:, 0], rel=1e-11)
    assert drawn["stage.s1.r"] == pytest.approx(0.5 + 0.4 * shares[:, 1], rel=1e-11)


def test_point_ids_never_change():
    point = {"budget.cost": np.array([175.0]), "stage.s4.r": np.array([0.65])}
    assert (
        point_ids(point, 1).tolist()
        == point_ids(dict(reversed(point.items())), 1).tolist()
        == [-2235156083602655218]
    )


def test_point_ids_of_a_large_grid_are_distinct():
    axis = {"from": 1, "to": 1000, "step": 1}
    grid = load_sweep(sweep(grid={"budget.cost": axis, "budget.weight": axis})).grid
    ids = np.sort(point_ids(grid.at(np.arange(grid.size)), grid.size))
    assert np.count_nonzero(np.diff(ids)) == 999_999
