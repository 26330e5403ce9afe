"""The limits that add over stages, as a multiple-choice knapsack: one choice a stage, and rows that must fit."""

from dataclasses import dataclass

import numpy as np

from relopt_core.arrays import Floats, hazard
from relopt_core.batch import Batch, padded
from relopt_core.model.menus import Menus


@dataclass(frozen=True, eq=False)
class Knapsack:
    """Rows are the budgets, minus the floors, the functions' hazards, and a series system's target."""

    weight: Floats  # [choice, row]
    limit: Floats  # [point, row], tolerance included; inf where a point has none
    # What each choice adds to the loss: its use of the charged resource, or else its hazard. A profit, and
    # the reliability of a system that is not in series, are not sums over stages.
    loss: Floats


def knapsack_of(batch: Batch, menus: Menus | None = None, most_use: Floats | None = None) -> Knapsack:
    """Where a choice stands for a range of designs, `most_use` is what it may count toward the floors."""
    problem, menus = batch.problem, menus or batch.menus
    budgeted, floored = problem.budgeted, problem.floored
    weights = [menus.use[:, budgeted], -(menus.use if most_use is None else most_use)[:, floored]]
    limits = [batch.padded_budget[:, budgeted], -batch.padded_floor[:, floored]]
    if problem.functions:
        weights.append(hazard(menus.q)[:, None] * problem.function_stages.T[menus.stage])
        limits.append(allowed_hazard(padded(problem.function_targets))[batch.scenario])
    if problem.has_target and problem.structure.is_series:
        weights.append(menus.hazard[:, None])
        limits.append(allowed_hazard(batch.padded_target)[:, None])
    loss = menus.hazard if problem.charged is None else menus.use[:, problem.charged].copy()
    return Knapsack(np.ascontiguousarray(np.hstack(weights)), np.ascontiguousarray(np.hstack(limits)), loss)


def allowed_hazard(target: Floats) -> Floats:
    return np.where(target >= 1, np.inf, hazard(np.minimum(target, 1.0)))
