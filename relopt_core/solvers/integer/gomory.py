"""Gomory's cutting planes on the 0-1 form.

The cuts need whole coefficients. Rounding the true ones down loses no design, but may let in one that breaks a
row, or miss a slightly better one. So each design is checked in full precision, a row that demands a better
one is added, and the cuts run again, until they prove that there is none.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from relopt_core.arrays import Floats, Ints
from relopt_core.batch import Batch
from relopt_core.ceilings import TABLEAU
from relopt_core.solvers.base import Deadline, Trace
from relopt_core.solvers.integer.cuts import Tableau
from relopt_core.solvers.integer.zero_one import TIE, Outcome, ZeroOne, ZeroOneSolver
from relopt_core.solvers.reporting import MOST_STEPS, TIME_LIMIT_MESSAGE, describe_design, loss_of

# The whole numbers that the largest loss and each row's limit become.
LARGEST_LOSS, ROW_LIMIT = 2**8, 2**24
# Cuts can creep through the loss's levels one by one. After this many, the loss gets fewer levels.
PATIENCE, COARSENING = 100, 16


@dataclass(frozen=True)
class Gomory(ZeroOneSolver):
    """Cuts fractional optima off the linear relaxation of the 0-1 form, in exact arithmetic."""

    name = "gomory"

    def search(self, point: Batch, form: ZeroOne, deadline: Deadline, trace: Trace) -> Outcome:
        picks, bound, pivots, stopped, levels = None, form.least_loss, 0, None, LARGEST_LOSS
        left: ZeroOne | None = form
        while left is not None:
            if len(left.loss) ** 2 > TABLEAU.value:
                stopped = TABLEAU.refusal("The 0-1 form", "Lower max_units, use another solver")
                break
            shifted = left.shifted()
            unit = (shifted.loss.max() or 1.0) / levels
            free = np.setdiff1d(np.arange(len(left.loss)), left.start[:-1])
            tableau = Tableau(_whole_rows(shifted, free, unit))
            found = tableau.solve(deadline, PATIENCE if levels > 1 else math.inf)
            pivots += tableau.pivots
            bound = max(bound, left.least_loss + tableau.values[0] * unit)
            if trace is not None:
                trace += _cuts(point, left, free, tableau, unit)[: max(MOST_STEPS - len(trace), 0)]
            if found is None and not deadline.passed:
                levels //= COARSENING
                continue
            if not found:
                stopped = TIME_LIMIT_MESSAGE if found is None else None
                break

            ones, raised = left.start[:-1].copy(), free[tableau.values[1 : 1 + len(free)] > 0]
            ones[left.stage[raised]] = raised
            if (broken := left.broken_row(ones)) is None:
                picks, loss = left.choice[ones], left.loss[ones].sum()
                left = left.with_row(left.loss, loss - _least_gain(left.loss, loss))
                broken = len(left.limit) - 1
                if trace is not None:
                    trace.append({"step": "whole and feasible", **describe_design(point.menus, picks)})
            left = left.with_cover(ones, broken).fitting()
        return Outcome(picks, float(loss_of(point.problem, bound)), pivots, stopped)


def _whole_rows(form: ZeroOne, free: Ints, unit: float) -> Ints:
    """The loss, the free variables, each stage's first variable, and each row's slack.

    A stage's first variable is 1 less its others. It has the least loss, so the tableau starts dual feasible.
    """
    first, stage = form.start[:-1], form.stage[free]
    weight = np.floor(form.shares * ROW_LIMIT)
    slack = ROW_LIMIT - weight[first].sum(axis=0)
    in_stage = stage == np.arange(len(first))[:, None]
    slopes = [np.floor(form.loss[free] / unit), np.eye(len(free)), -1 * in_stage]
    slopes.append((weight[first[stage]] - weight[free]).T)
    values = np.concatenate([np.zeros(1 + len(free)), np.ones(len(first)), slack])
    return np.column_stack([values, np.vstack(slopes)]).astype(np.int64)


def _least_gain(losses: Floats, loss: float) -> float:
    """By how much a better design must be better. Half a step shuts out all ties between decimal costs."""
    for digits in range(5):
        steps = losses * 10**digits
        if (np.abs(steps - np.rint(steps)) <= 1e-15 * np.abs(steps)).all() and np.abs(steps).max() < 1e9:
            return 0.5 * 10.0**-digits
    return max(TIE * abs(loss), 1e-300)


def _cuts(point: Batch, form: ZeroOne, free: Ints, tableau: Tableau, unit: float) -> list[dict[str, Any]]:
    stages, units = point.problem.stages, point.menus.units[form.choice].sum(axis=1)
    names = ["the loss", *(f"{stages[form.stage[own]].name} = {units[own]}" for own in free)]
    return [
        {
            "step": f"cut on {names[row]}",
            "fraction": value % 1,
            "bound": float(loss_of(point.problem, form.least_loss + loss * unit)),
        }
        for row, value, loss in tableau.cuts[:MOST_STEPS]
    ]
