"""Single stages and small structures against closed forms."""

import math

import pytest

from relopt_core import InputError, load_problem, solve


def fixed(name, units=1, **keys):
    return {"name": name, "min_units": units, "max_units": units, **keys}


def row_of(*stages, **keys):
    return solve(load_problem({"stage": list(stages), **keys})).to_dict()


def test_two_out_of_three():
    assert row_of(fixed("a", 3, r=0.8, k=2))["reliability"] == pytest.approx(0.896, abs=1e-15)


def test_k_counts_the_units_that_work():
    assert row_of(fixed("a", 4, r=0.8, k=4))["reliability"] == pytest.approx(0.8**4)
    assert row_of(fixed("a", 4, r=0.8, k=1))["unreliability"] == pytest.approx(0.2**4)


def test_paths_that_share_a_stage_are_not_independent():
    row = row_of(*(fixed(name, r=0.9) for name in "abc"), structure={"paths": [["a", "b"], ["a", "c"]]})
    assert row["reliability"] == pytest.approx(0.9 * 0.99)


def test_one_fpmh_is_a_thousand_fit():
    rates = [{"fpmh": 1}, {"fit": 1000}, {"failure_rate": 1e-6}, {"mtbf": 1e6}]
    for rate in rates:
        assert row_of(fixed("a", **rate), mission_time=8760)["reliability"] == pytest.approx(
            math.exp(-0.00876)
        )


def test_a_cold_spare_behind_an_imperfect_switch():
    row = row_of(fixed("a", 2, failure_rate=1e-3, redundancy="standby", switch=0.9), mission_time=500)
    assert row["reliability"] == pytest.approx(math.exp(-0.5) * (1 + 0.9 * 0.5))


def test_a_repaired_unit_counts_with_its_availability():
    assert row_of(fixed("a", mtbf=990, mttr=10))["reliability"] == pytest.approx(0.99)


def test_a_tiny_unreliability_keeps_its_digits():
    row = row_of(fixed("a", 4, r=0.99999), fixed("b", 2, r=0.9999999999))
    assert row["unreliability"] == pytest.approx(2e-20, rel=1e-12, abs=0)


def test_more_units_can_be_worse():
    row = row_of({"name": "a", "fail_any": [0.02], "fail_all": [0.3]})
    assert row["x_a"] == min(range(1, 50), key=lambda x: 1 - 0.98**x + 0.3**x)


def test_no_hidden_cap_cuts_off_the_optimum():
    row = row_of({"name": "a", "r": 0.001, "cost": 1}, budget={"cost": 5000})
    assert (row["status"], row["x_a"]) == ("optimal", 5000)


def test_a_formula_that_falls_again_is_followed_past_the_budget():
    row = row_of({"name": "a", "r": 0.1}, budget={"cost": 3}, resources={"cost": "min(x, 1 + abs(x - 40))"})
    assert row["x_a"] == 42


def test_decimal_costs_that_add_up_to_the_budget_fit():
    row = row_of(fixed("a", r=0.9, cost=0.1), fixed("b", r=0.9, cost=0.2), budget={"cost": 0.3})
    assert (row["status"], row["cost"]) == ("optimal", 0.3)


def test_a_design_at_which_a_formula_has_no_value_is_not_allowed():
    row = row_of(
        {"name": "a", "r": 0.5, "max_units": 3}, budget={"cost": 9}, resources={"cost": "1 / (3 - x)"}
    )
    assert row["x_a"] == 2


def test_a_system_that_nothing_limits_is_refused():
    with pytest.raises(InputError, match=r"Set a budget such as budget\.cost"):
        row_of({"name": "a", "r": 0.9, "cost": 1})
