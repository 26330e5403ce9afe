import numpy as np

from relopt_core import load_problem
from relopt_core.solvers.starts import sample_starts, starting_r

PROBLEM = load_problem(
    {
        "budget": {"cost": 7},
        "stage": [
            {"name": "a", "r": {"min": 0, "max": 1}, "cost": 1},
            {"name": "b", "r": 0.9, "cost": 1, "k": 2},
            {"name": "c", "r": {"min": 0.6, "max": 0.8}, "cost": 1, "max_units": 2},
        ],
    }
)


def test_a_start_is_moved_into_its_range_and_off_0_and_1():
    assert starting_r(PROBLEM, None).tolist() == [0.5, 0.9, 0.7]
    assert starting_r(PROBLEM, 5).tolist() == [0.999, 0.9, 0.8]
    assert starting_r(PROBLEM, (-1, 0.65)).tolist() == [0.001, 0.9, 0.65]


def test_samples_are_seeded_and_grow_without_changing():
    starts = sample_starts(PROBLEM, "start", 20, seed=1)
    assert (
        starts[:5] == sample_starts(PROBLEM, "start", 5, seed=1) != sample_starts(PROBLEM, "start", 5, seed=2)
    )


def test_samples_span_the_ranges():
    for name, low, high in (("start", [0, 0.6], [1, 0.8]), ("start_units", [1, 2, 1], [4, 5, 2])):
        starts = np.array(sample_starts(PROBLEM, name, 256, seed=0))
        np.testing.assert_allclose([starts.min(axis=0), starts.max(axis=0)], [low, high], atol=0.02)
