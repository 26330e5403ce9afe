"""The examples of docs/analysis.md."""

import re
import shutil

import pytest

from tests.support import ROOT


def test_the_examples_run_and_mean_what_they_say(five_stage, tmp_path, monkeypatch):
    shutil.copytree(five_stage.url, tmp_path / "results")
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in re.findall(
        r"```python\n(.*?)```", (ROOT / "docs" / "analysis.md").read_text("utf-8"), re.S
    ):
        exec(example, names)
    best = five_stage.compare(best=True).set_index("solver")
    assert names["optimum"].shape == (15, 11)
    assert names["outcomes"].loc["nakagawa"].sum() == 6 * 330
    assert names["winners"]["gap"].mean() == pytest.approx(best.loc["nakagawa", "gap_mean"])
    assert names["misses"]["gap"][0] == best.loc["sharma", "gap_max"]
    assert len(names["robust"]) == 3
    assert names["seconds"].to_dict() == pytest.approx(best["seconds"].to_dict())
