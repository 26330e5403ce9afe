"""Fiacco and McCormick's sequential unconstrained minimisation technique."""

from dataclasses import dataclass

import numpy as np

from relopt_core.arrays import Floats
from relopt_core.solvers.nonlinear.method import NonlinearMethod
from relopt_core.solvers.nonlinear.program import SLACK, Program, is_feasible
from relopt_core.solvers.nonlinear.searches import minimise_barrier, move_inside

# The barrier term bounds the distance of f from its least value, so the method ends when it is this small.
TOLERANCE = 1e-6
# A start that hugs a limit must not make the barrier too thin for a pattern search to follow.
LEAST_FIRST_WEIGHT = 1e-2
MOST_ROUNDS = 40
ON_A_LIMIT = 1e-6


@dataclass(frozen=True)
class Sumt(NonlinearMethod):
    """Minimises an inverse barrier function by pattern search, with a weight that falls towards zero."""

    name = "sumt"

    def minimise(self, program: Program, start: Floats) -> tuple[Floats, str | None]:
        point = start
        if program.values(start)[1:].min(initial=1.0) < ON_A_LIMIT:
            inside = move_inside(program, start)
            point = inside if is_feasible(program.values(inside)) else start
        values = program.values(point)
        weight = max(1 / max(_barrier(values), 1.0), LEAST_FIRST_WEIGHT)
        guess, step = point, 0.25
        for number in range(1, MOST_ROUNDS + 1):
            # The valley along the limits is about as wide as the root of the weight.
            min_step = np.sqrt(weight) / 150 if program.limits else TOLERANCE
            previous, point = point, minimise_barrier(program, guess, weight, step, min_step)
            previous_f, values = values[0], program.values(point)
            term = weight * _barrier(values)
            program.record(number, point, {"barrier weight": weight, "barrier term": term})
            if (
                max(term, 100 * weight, abs(values[0] - previous_f) / 4) <= TOLERANCE
                or program.run.deadline.passed
            ):
                return point, None
            weight /= 4
            step = np.sqrt(weight) / 16
            # The minima approach the optimum in step with the root of the weight, which halves each round.
            guess = np.clip(point + (point - previous) / 2, program.low, program.high)
            ahead = program.values(guess)
            if not ahead[0] + weight * _barrier(ahead) < values[0] + weight * _barrier(values):
                guess = point
        return point, f"The barrier's minima had not converged after {MOST_ROUNDS} rounds."


def _barrier(values: Floats) -> float:
    room = values[1:] + SLACK
    return float((1 / room).sum()) if (room > 0).all() else np.inf
