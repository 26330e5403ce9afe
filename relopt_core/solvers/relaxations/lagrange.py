"""Everett's generalised multipliers."""

import math
from dataclasses import dataclass

from relopt_core.batch import Batch
from relopt_core.model.problem import Problem
from relopt_core.solvers import needs
from relopt_core.solvers.answers import Answers
from relopt_core.solvers.base import Deadline, Solver, Trace
from relopt_core.solvers.pricing import multiplier_objection, multiplier_setting, solve_priced
from relopt_core.solvers.settings import Prices


@dataclass(frozen=True)
class Lagrange(Solver):
    """Lets each stage alone maximise its log reliability less its priced resources."""

    name = "lagrange"
    needs = (needs.series, needs.fixed_r, needs.no_profit)

    multiplier: Prices = multiplier_setting()

    def objection(self, problem: Problem) -> str | None:
        return super().objection(problem) or multiplier_objection(problem, self.multiplier, None)

    def solve(self, batch: Batch, trace: Trace = None) -> Answers:
        return solve_priced(batch, self.multiplier, None, Deadline(math.inf), trace)
