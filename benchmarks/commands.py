"""Whole `relopt run` commands, beside solving the same points one at a time."""

from collections.abc import Iterator

import pandas as pd

from benchmarks.highs import highs_reliability
from benchmarks.measure import (
    CORES,
    DATA,
    Figure,
    agree,
    duration,
    problem_file,
    sweep_file,
    swept,
    timed,
    times,
    versus,
)
from cluster import Target, connect
from relopt_core import Problem, load_problem, solve

BUDGETS = """
[grid]
budget.cost = { from = 81, to = 180, step = 1 }
budget.weight = { from = 151, to = 250, step = 1 }

[[solver]]
name = "exact"
"""
TEN_MILLION = DATA / "sweeps" / "ten-million.toml"


def many_budgets() -> Iterator[Figure]:
    with sweep_file("fyffe-mixed", BUDGETS) as sweep, swept(sweep) as (seconds, out):
        runs = pd.read_parquet(out / "runs").sort_values("point")
    problem, sample = load_problem(problem_file("fyffe-mixed")), runs.sample(40, random_state=0)
    peer = [
        highs_reliability(_at(problem, *budgets))
        for budgets in sample[["budget_cost", "budget_weight"]].to_numpy()
    ]
    agree("fyffe-mixed", sample["reliability"], [reliability for _, reliability, _ in peer])
    theirs = sum(own for own, _, _ in peer) / len(peer) * len(runs) / CORES
    work = f"`exact` on {len(runs):,} budgets of `fyffe-mixed`, whole command"
    yield versus(work, seconds, f"HiGHS per point on {CORES} cores, from {len(peer)} points", theirs)


def ten_million() -> Iterator[Figure]:
    with swept(TEN_MILLION) as (seconds, out):
        runs = pd.read_parquet(out / "runs", columns=["budget_cost", "budget_weight", "alpha", "reliability"])
    sample = runs.sample(2000, random_state=0)
    points = sample[["budget_cost", "budget_weight", "alpha"]].to_numpy().T.tolist()
    with connect(Target(workers=CORES)) as client:
        client.run(_one_point, 150.0, 150.0, 0.5)
        solving, theirs = timed(lambda: client.gather(client.map(_one_point, *points, pure=False)))
        idle, _ = timed(lambda: client.gather(client.map(abs, points[0], pure=False)))
    agree("ten-million", sample["reliability"], theirs)
    work = f"{len(runs):,} rows with gaps and frontier, whole command"
    for peer, spent in ("one Dask task per point", solving), ("as many Dask tasks that do nothing", idle):
        rate = len(sample) / spent
        yield Figure(
            work, duration(seconds), f"{peer}: {rate:,.0f} a second", times(len(runs) / rate / seconds)
        )
        work = "The same"


def _at(problem: Problem, cost: float, weight: float) -> Problem:
    return problem.replace({"budget.cost": cost, "budget.weight": weight})


_FIVE_STAGE = load_problem(problem_file("five-stage"))


def _one_point(cost: float, weight: float, alpha: float) -> float:
    return float(solve(_at(_FIVE_STAGE, cost, weight), "nakagawa", alpha=alpha).to_dict()["reliability"])
