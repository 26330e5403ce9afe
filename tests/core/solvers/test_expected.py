"""Every method's answer on the thesis's examples and the public benchmarks."""

import csv

import pytest

from relopt_core import load_problem, solve
from tests.support import DATA

ROWS = list(csv.DictReader((DATA / "problems" / "expected.csv").read_text().splitlines()))


@pytest.mark.parametrize(
    "expected", ROWS, ids=lambda row: f"{row['solver']}-{row['problem']}-{row['setting']}"
)
def test_the_answer_is_the_expected_one(expected):
    key, _, text = expected["setting"].partition("=")
    settings = {key: text if text.isalpha() else float(text)} if key else {}
    problem = load_problem(DATA / "problems" / f"{expected['problem']}.toml")
    solution = solve(problem, expected["solver"], **settings)
    value = solution.to_dict()[expected["column"]]
    assert value == pytest.approx(float(expected["value"]), rel=0, abs=float(expected["tolerance"]))
    if expected["units"]:
        assert " ".join(str(stage["units"]) for stage in solution.stages()) == expected["units"]
    if expected["solver"] == "exact":
        assert solution.status == "optimal"
    elif key != "multiplier":
        assert solution.feasible
