import pytest

from relopt_core import InputError, load_problem, solve
from tests.support import DATA

FIVE_STAGE = DATA / "problems" / "five-stage.toml"


@pytest.mark.parametrize(
    ("solver", "factors", "precision"),
    [
        ("aggarwal", [0.000396, 0.000138, 0.000091, 0.000128, 0.000316], 5e-7),
        ("nakagawa", [1.717, 1.227, 0.837, 2.451, 1.842], 5e-4),
    ],
)
def test_the_first_step_has_the_factors_of_the_thesis(solver, factors, precision):
    steps = solve(load_problem(FIVE_STAGE), solver, trace=True).steps
    assert [steps[0][f"factor s{n}"] for n in range(1, 6)] == pytest.approx(factors, abs=precision)
    assert (steps[0]["units"], steps[-1]["units"], steps[-1]["next"]) == ("1 1 1 1 1", "3 2 2 3 3", None)


@pytest.mark.parametrize("solver", ["sharma", "aggarwal", "nakagawa"])
def test_a_budget_below_the_least_design_is_infeasible(solver):
    row = solve(load_problem(FIVE_STAGE).replace({"budget.cost": 60}), solver).to_dict()
    assert (row["status"], row["reliability"], row["x_s1"]) == ("infeasible", None, None)


def test_a_climb_starts_from_cheaper_parts_if_the_least_reliable_do_not_fit():
    options = [
        {"name": "heavy", "r": 0.6, "cost": 1, "weight": 9},
        {"name": "dear", "r": 0.7, "cost": 3, "weight": 1},
    ]
    stages = [{"name": name, "options": options} for name in "ab"]
    row = solve(load_problem({"budget": {"cost": 6, "weight": 12}, "stage": stages}), "sharma").to_dict()
    assert (row["status"], row["option_a"], row["option_b"]) == ("feasible", "dear", "dear")


def test_a_least_cost_climb_stops_at_its_target():
    solution = solve(load_problem(DATA / "problems" / "kettelle-least-cost.toml"), "aggarwal", trace=True)
    assert solution.steps[-2]["reliability"] < 0.99 <= solution.steps[-1]["reliability"]


def test_a_missed_target_is_violated_and_keeps_its_design():
    row = solve(load_problem(FIVE_STAGE).replace({"min_reliability": 0.902}), "sharma").to_dict()
    assert (row["status"], row["x_s4"]) == ("violated", 4)


def test_a_problem_that_the_rule_cannot_take_is_refused():
    with pytest.raises(InputError, match=r'profit.toml: solver "sharma" does not apply: .*max profit'):
        solve(load_problem(DATA / "problems" / "profit.toml"), "sharma")
