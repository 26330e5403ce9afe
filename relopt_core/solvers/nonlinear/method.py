"""What the nonlinear methods share: a start, the relaxed optimum, whole units, and then r once more."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from relopt_core.arrays import Floats
from relopt_core.batch import Batch
from relopt_core.model.problem import Problem
from relopt_core.model.reach import find_reach
from relopt_core.scoring import score
from relopt_core.solvers import needs
from relopt_core.solvers.answers import Answer, Status
from relopt_core.solvers.base import Deadline, Solver, Trace
from relopt_core.solvers.nonlinear.program import Program, Run, is_feasible
from relopt_core.solvers.nonlinear.searches import move_inside
from relopt_core.solvers.rounding import round_units, rounded_answer, rounding_setting
from relopt_core.solvers.settings import Start, setting, time_limit_setting
from relopt_core.solvers.starts import NO_START, OUT_OF_TIME, starting_r, starting_units

# The simplex and the curvature matrix grow with the square of this.
MOST_STAGES = 1000
# Where r is chosen too, "best" weighs the roundings of this many stages, and gives this many their own r.
WEIGHED_STAGES, RIVALS = 10, 6


def _small_enough(problem: Problem) -> str | None:
    return f"it takes at most {MOST_STAGES} stages" if len(problem.stages) > MOST_STAGES else None


@dataclass(frozen=True)
class NonlinearMethod(Solver):
    """Subclasses define `minimise`."""

    needs = (needs.one_part_a_stage, _small_enough)
    relaxes = True
    needs_feasible_start: ClassVar[bool] = True

    start: Start = setting(
        None,
        "Where to begin: r where it is chosen (by default mid-range), otherwise the units",
        kind="start",
    )
    start_units: Start = setting(None, "The units to begin with; by default the fewest", kind="start")
    rounding: str = rounding_setting()
    time_limit: float = time_limit_setting()

    def minimise(self, program: Program, start: Floats) -> tuple[Floats, str | None]:
        """The method's last point, and what went wrong if it did not converge."""
        raise NotImplementedError

    def solve_one(self, point: Batch, trace: Trace) -> Answer:
        problem, parts = point.problem, point.problem.parts
        run = Run(point, Deadline(self.time_limit), trace)
        fitting = find_reach(problem, point.needs()).most_units[0]
        if not fitting.all():
            return Answer(status=Status.INFEASIBLE)
        # A relaxed stage may have part of the first unit that does not fit.
        most = np.minimum(fitting + 1.0, parts.max_units)
        given = self.start if self.start_units is None and not problem.chooses_r else self.start_units
        relaxed, r, message = self._optimise(
            Program(run, parts.min_units, most),
            starting_units(given, parts.min_units, most),
            starting_r(problem, self.start),
        )
        started = message != NO_START
        if problem.chooses_r and (parts.min_units < most).any():
            answer = min(
                (self._with_own_r(run, units, r) for units in _roundings(point, relaxed, r, self.rounding)),
                key=lambda answer: _rank(point, answer),
            )
            answer = replace(answer, relaxed=relaxed, message=message or answer.message)
        else:
            answer = rounded_answer(point, relaxed, self.rounding, _chosen(problem, r), message=message)

        feasible = _rank(point, answer)[0] == 0
        if run.deadline.passed:
            answer = replace(answer, message=OUT_OF_TIME) if feasible else Answer(status=Status.TIMEOUT)
        elif not started and feasible:
            answer = replace(answer, message="Only rounding brought the start within the limits.")
        elif not started:
            answer = Answer(message=NO_START)
        elif not feasible and answer.units is not None:
            valid = _rank(point, answer)[0] == 1
            fault = "The relaxed point keeps the limits, but its rounding does not."
            answer = replace(answer, units=answer.units if valid else None, message=fault)
        return replace(answer, evaluations=run.evaluations)

    def _optimise(self, program: Program, units: Floats, r: Floats) -> tuple[Floats, Floats, str | None]:
        point, message = _allowed_start(program, program.variables(units, r)), None
        program.record("start", point)
        values = program.values(point)
        if self.needs_feasible_start and not is_feasible(values):
            point = move_inside(program, point)
            program.record("repair", point)
            values = program.values(point)
        if len(point) and (is_feasible(values) if self.needs_feasible_start else np.isfinite(values[0])):
            point, message = self.minimise(program, point)
        return *program.design(point), message if is_feasible(program.values(point)) else NO_START

    def _with_own_r(self, run: Run, units: Floats, r: Floats) -> Answer:
        if not units.all():
            return Answer()
        _, r, message = self._optimise(Program(run, units, units), units, r)
        return Answer(units, _chosen(run.point.problem, r), message=message)


def _chosen(problem: Problem, r: Floats) -> Floats:
    return np.where(problem.parts.r_low < problem.parts.r_high, r, np.nan)


def _rank(point: Batch, answer: Answer) -> tuple[int, float]:
    """0 for a feasible design, 1 for one that breaks a limit, 2 for none; and then the loss."""
    if answer.units is None:
        return 2, 0.0
    scores = score(point.problem, np.array([answer.units], dtype=np.int64), np.array([answer.r]))
    if scores.within_limits(point, np.zeros(1, dtype=np.int64))[0]:
        return 0, float(scores.loss[0])
    return 1 if scores.valid[0] else 2, 0.0


def _allowed_start(program: Program, start: Floats) -> Floats:
    """The start, or where a formula has no value there, a point on the way to a corner of the box."""
    if np.isfinite(program.values(start)[0]):
        return start
    for share in (0.001, 0.01, 0.03, *np.arange(1, 17) / 16):
        for corner in (program.low, program.high):
            point = start + share * (corner - start)
            if np.isfinite(program.values(point)[0]):
                return np.asarray(point)
    return start


def _roundings(point: Batch, relaxed: Floats, r: Floats, rounding: str) -> list[Floats]:
    """The rounding at the relaxed r; and for "best", the nearest others that a different r might make fit."""
    problem, parts = point.problem, point.problem.parts
    first = round_units(point, relaxed, rounding, _chosen(problem, r)).astype(np.float64)
    if rounding == "nearest" or not first.all():
        return [first]
    distance = np.abs(relaxed - np.rint(relaxed))
    weighed = np.argsort(-distance, kind="stable")[: min(WEIGHED_STAGES, np.count_nonzero(distance > 1e-4))]
    sides = np.tile(first, (2, 1))
    sides[:, weighed] = np.floor(relaxed[weighed]), np.ceil(relaxed[weighed])
    up = np.zeros((2 ** len(weighed), len(first)), dtype=bool)
    up[:, weighed] = np.arange(len(up))[:, None] >> np.arange(len(weighed)) & 1

    part = np.arange(len(first))
    low, high = (parts.use(part, units, _chosen(problem, r)) for units in sides)
    use = ~up @ low + up @ high
    depends_on_r = np.array(["r" in formula.names for formula in parts.formulas], dtype=bool)
    settled = ~depends_on_r[parts.formula[parts.r_low < parts.r_high]].any(axis=0)
    broken = ((use > point.padded_budget) | (use < point.padded_floor))[:, settled].any(axis=1)
    units = np.where(up, sides[1], sides[0])
    units = units[~broken & (units != first).any(axis=1)]
    return [first, *units[np.argsort(np.abs(units - relaxed).sum(axis=1), kind="stable")[: RIVALS - 1]]]
