"""Starting points. `start` gives r where it is chosen, and else units; `start_units` always gives units."""

import numpy as np

from relopt_core.arrays import Floats
from relopt_core.batch import make_batch
from relopt_core.model.problem import Problem
from relopt_core.model.reach import find_reach
from relopt_core.solvers.settings import Start

# Sampled starts go no further above a stage's fewest units than this.
SAMPLED_SPARES = 10


def start_gives_r(problem: Problem, name: str) -> bool:
    return problem.chooses_r and name != "start_units"


def start_objection(problem: Problem, name: str, start: Start) -> str | None:
    """Why a start does not fit the problem's variables. One outside their ranges is moved inside."""
    gives_r = start_gives_r(problem, name)
    count = sum(stage.chooses_r or not gives_r for stage in problem.stages)
    if isinstance(start, tuple) and len(start) != count:
        each = "each stage whose r is chosen" if gives_r else "each stage's units"
        return f"{name} has {len(start)} numbers. Write one number, or {count}: one for {each}"
    return None


def sample_starts(problem: Problem, name: str, count: int, seed: int) -> list[tuple[float, ...]]:
    """Seeded starts spread over the variables' ranges. A larger sample begins with a smaller one."""
    from scipy.stats import qmc

    low, high = _ranges(problem, name)
    shares = qmc.Sobol(len(low), rng=seed).random_base2((count - 1).bit_length())[:count]
    return [tuple(float(f"{value:.6g}") for value in row) for row in low + shares * (high - low)]


def _ranges(problem: Problem, name: str) -> tuple[Floats, Floats]:
    parts, first = problem.parts, problem.first_part[:-1]
    if start_gives_r(problem, name):
        chosen = [stage.chooses_r for stage in problem.stages]
        return np.minimum.reduceat(parts.r_low, first)[chosen], np.maximum.reduceat(parts.r_high, first)[chosen]
    most = find_reach(problem, make_batch(problem).needs()).most_units[0]
    low = np.minimum.reduceat(parts.min_units, first)
    return low, np.clip(np.maximum.reduceat(most, first), low, low + SAMPLED_SPARES)
