"""Misra's and Ushakov's heuristics, step by step as in the thesis."""

import pytest

from relopt_core import InputError, load_problem, solve
from tests.support import DATA


def example(name, changes=None):
    return load_problem(DATA / "problems" / f"{name}.toml", changes)


def test_misra_climbs_one_allocation_for_each_budget():
    steps = solve(example("four-stage"), "misra", trace=True).steps
    climbs = {
        name: [step["units"] for step in steps if step["allocation for"] == name]
        for name in ("cost", "weight")
    }
    # Table 9 of the thesis begins at the second of each.
    assert climbs["cost"] == ["4 5 4 3", "5 5 4 3", "5 5 5 3", "5 6 5 3", "5 6 5 4"]
    assert climbs["weight"] == ["4 5 4 3", "4 6 4 3", "4 6 4 4", "4 6 5 4", "5 6 5 4"]
    first = next(step for step in steps if step["allocation for"] == "cost")
    assert first["factor s1"] == pytest.approx(((1 - 0.2**5) / (1 - 0.2**4) - 1) / (1.2 / 56))


def test_ushakov_meets_each_function_alone_first():
    steps = solve(example("multi-function"), "ushakov", trace=True).steps
    assert [step["units"] for step in steps] == ["2 3 1", "3 1 2", "3 3 2", "3 3 2"]


def test_ushakov_relaxes_a_stage_when_a_shared_one_has_been_raised():
    source = {
        "objective": "min cost",
        "stage": [
            {"name": name, "r": 0.8, "cost": cost} for name, cost in (("shared", 10), ("a", 1), ("b", 1))
        ],
        "function": [
            {"name": "loose", "stages": ["shared", "a"], "min_reliability": 0.955},
            {"name": "strict", "stages": ["shared", "b"], "min_reliability": 0.998},
        ],
    }
    steps = solve(load_problem(source), "ushakov", trace=True).steps
    assert [step["units"] for step in steps] == ["2 4 1", "4 1 5", "4 4 5", "4 2 5"]


@pytest.mark.parametrize(
    ("name", "file", "reason"),
    [
        ("misra", "five-stage", "it needs linear budgets"),
        ("misra", "fyffe", "options"),
        ("ushakov", "four-stage", '"min cost"'),
        ("ushakov", "two-stage-least-cost", "no budget on a resource other than"),
    ],
)
def test_a_heuristic_says_why_it_does_not_apply(name, file, reason):
    with pytest.raises(InputError, match=reason):
        solve(example(file), name)
