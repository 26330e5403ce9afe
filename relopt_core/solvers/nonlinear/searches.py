"""The two pattern searches on a program: for a point within the limits, and for the least of a barrier."""

import numpy as np

from relopt_core.arrays import Floats
from relopt_core.kernels import kernel
from relopt_core.solvers.nonlinear.model import Model, R, evaluate
from relopt_core.solvers.nonlinear.program import SLACK, Program, is_feasible
from relopt_core.solvers.pattern_search import PatternSearch, advance, begin_search

# A repaired start lies this far inside every limit: the first of these that the limits leave room for.
MARGINS = (1e-2, 1e-5, 0.0)
# Evaluations for each variable. A barrier gets few, because the next round goes on where this one stops.
REPAIR_EFFORT, BARRIER_EFFORT = 1000, 100


def move_inside(program: Program, start: Floats) -> Floats:
    """A point within the limits and off them if there is room, or else the one found to break them least."""
    point = start
    for margin in MARGINS:
        point = _search(program, point, 0.0, margin, 0.25 if margin else 1e-5, 1e-3 * margin or 1e-12)
        if is_feasible(program.values(point)):
            break
    return point


def minimise_barrier(program: Program, start: Floats, weight: float, step: float, min_step: float) -> Floats:
    return _search(program, start, weight, 0.0, step, min_step)


def _search(
    program: Program, start: Floats, weight: float, margin: float, step: float, min_step: float
) -> Floats:
    search = begin_search(start, program.low, program.high, step, min_step)
    run, values = program.run, np.empty(1 + program.limits)
    left = (BARRIER_EFFORT if weight else REPAIR_EFFORT) * len(start)
    while left > 0 and not run.deadline.passed:
        allowed = min(left, program.evaluations_a_call)
        used, ended = _run(program.model, search, weight, margin, allowed, values)
        run.evaluations += used
        left = 0 if ended else left - used
    return search.best


@kernel
def _run(
    model: Model, search: PatternSearch, weight: float, margin: float, allowed: int, values: Floats
) -> tuple[int, bool]:
    """Minimises the barrier function with this weight; without one, the squared shortfalls from `margin`."""
    for used in range(allowed):
        merit = np.inf
        if evaluate(model, search.trial, values):
            merit = values[0] if weight > 0 else 0.0
            # Nines are a barrier at r = 1. Without it r can run off to where a cost no longer changes.
            for i in range(len(search.trial)):
                merit += weight * search.trial[i] * (model.variables[i, 1] == R)
            for row in range(1, len(values)):
                if weight == 0:
                    merit += min(values[row] - margin, 0.0) ** 2
                else:
                    merit += weight / max(values[row] + SLACK, 0.0)
        if not advance(search, merit) or (weight == 0 and merit == 0):
            return used + 1, True
    return allowed, False
