"""Kettelle's dominating sequences, for any number of limits."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from relopt_core.arrays import Floats, Ints
from relopt_core.batch import Batch
from relopt_core.ceilings import FRONTIER_BYTES
from relopt_core.model.menus import Menus
from relopt_core.pareto.front import Front, series_front
from relopt_core.pareto.ledger import Ledger, ledger_of
from relopt_core.solvers import needs
from relopt_core.solvers.answers import Answers, Status
from relopt_core.solvers.base import Deadline, Solver, Trace
from relopt_core.solvers.exact.lookup import best_labels
from relopt_core.solvers.pricing import search_multipliers
from relopt_core.solvers.reporting import MOST_STEPS, messages
from relopt_core.solvers.settings import time_limit_setting

# More than a fast core manages. A stage cannot be interrupted, so one that could not end in time is not begun.
CANDIDATES_A_SECOND = 3e6


@dataclass(frozen=True)
class DpDominance(Solver):
    """Adds one stage at a time to the sequence of partial designs that no other dominates."""

    name = "dp-dominance"
    needs = (needs.series, needs.fixed_r)

    time_limit: float = time_limit_setting()

    def solve(self, batch: Batch, trace: Trace = None) -> Answers:
        problem, deadline = batch.problem, Deadline(self.time_limit * len(batch))
        ledger, scenarios = ledger_of(batch, batch.menus, batch.needs().spared), np.arange(problem.scenarios)
        loosest = np.full(ledger.unit.shape, -np.inf)
        np.maximum.at(loosest, batch.scenario, _limits(batch, ledger, deadline))
        allowance = np.bincount(batch.scenario) * (self.time_limit * CANDIDATES_A_SECOND)
        front = series_front(
            ledger, scenarios, loosest, allowance, FRONTIER_BYTES.value, stop=lambda: deadline.passed
        )
        if trace is not None:
            trace += _sequences(batch.menus, front)

        best, unfinished = best_labels(batch, ledger, scenarios, front), ~front.finished[batch.scenario]
        picks = np.full((len(batch), len(problem.stages)), -1)
        picks[best >= 0] = front.picks(best[best >= 0])
        status = np.select([unfinished, best < 0], [Status.TIMEOUT, Status.INFEASIBLE], Status.OPTIMAL)
        kept = sum(
            np.bincount(_scenario_of(batch.menus, choice), minlength=len(scenarios))
            for _, choice in front.trail
        )
        answers = Answers.from_picks(batch, picks, status, np.asarray(kept)[batch.scenario])
        too_long = (
            f"The dominating sequence is too long for the time limit, or for {FRONTIER_BYTES.variable}."
        )
        answers.message = messages((unfinished, too_long))
        return answers


def _limits(batch: Batch, ledger: Ledger, deadline: Deadline) -> Floats:
    """The resource to minimise may have no budget, but the sequence can end at any feasible design's total."""
    limits, charged = ledger.limit.copy(), batch.problem.charged
    if batch.problem.objective == "resource" and charged is not None:
        column = ledger.column_of(charged)
        known = search_multipliers(batch, None, deadline).loss / ledger.unit[batch.scenario, column]
        limits[:, column] = np.minimum(limits[:, column], known + 1e-9 * np.abs(known))
    return limits


def _scenario_of(menus: Menus, choices: Ints) -> Ints:
    return np.searchsorted(menus.start[:: len(menus.problem.stages)], choices, side="right") - 1


def _sequences(menus: Menus, front: Front) -> list[dict[str, Any]]:
    """The most reliable end of the sequence after each stage."""
    problem, steps = menus.problem, []
    picks = np.empty((1, 0), dtype=np.int64)
    for stage, (parent, choice) in zip(problem.stages, front.trail, strict=True):
        picks = np.column_stack([picks[parent], choice])
        hazard = menus.hazard[picks].sum(axis=1)
        for entry in np.argsort(hazard, kind="stable")[: max(MOST_STEPS // len(problem.stages), 1)][::-1]:
            steps.append(
                {
                    "up to stage": stage.name,
                    "units": " ".join(map(str, menus.units[picks[entry]].sum(axis=1))),
                    "reliability": float(np.exp(-hazard[entry])),
                    **dict(zip(problem.resources, menus.use[picks[entry]].sum(axis=0).tolist(), strict=True)),
                }
            )
    return steps
