"""Solves one problem, and describes the design."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from relopt_core.batch import make_batch
from relopt_core.errors import InputError
from relopt_core.model.diagram import importance
from relopt_core.model.problem import Problem, target_of
from relopt_core.solvers.answers import Status
from relopt_core.solvers.registry import make_solver
from relopt_core.solving import Rows, solve_batch
from relopt_core.tables import design_names, design_values


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """What `solve` returns. `steps` holds the method's steps, one dict each, if it was traced."""

    _rows: Rows
    steps: list[dict[str, Any]]

    def __repr__(self) -> str:
        objective = f", objective {self._rows.scores.objective[0]:.10g}" if self._has_design else ""
        return f"<Solution by {self._rows.solver.name}: {self.status}{objective}>"

    @property
    def status(self) -> str:
        return Status(self._rows.status[0]).text

    @property
    def feasible(self) -> bool:
        return bool(self._rows.status[0] <= Status.FEASIBLE)

    def to_dict(self) -> dict[str, Any]:
        """One flat row, as in a sweep's `runs`. It has a gap only where the solver proves the optimum."""
        rows, problem, answers = self._rows, self._rows.problem, self._rows.answers
        design = dict.fromkeys(design_names(problem))
        if self._has_design:
            columns = design_values(problem, rows.scores, answers.units, answers.r)
            design = {name: column.item(0) for name, column in zip(design, columns, strict=True)}
        if rows.solver.relaxes:
            for index, stage in enumerate(problem.stages):
                units = np.nan if answers.relaxed is None else answers.relaxed[0, index]
                design[f"relaxed_{stage.name}"] = _finite(units)
        optimal = self.status == "optimal"
        return {
            "solver": rows.solver.name,
            **rows.solver.columns(),
            "status": self.status,
            **design,
            "gap": 0.0 if optimal else None,
            "gap_proved": optimal,
            "bound": _finite(rows.bound[0]),
            "evaluations": None if answers.evaluations is None else int(answers.evaluations[0]),
            "seconds": rows.seconds,
            "message": None if answers.message is None else answers.message[0],
        }

    def stages(self) -> list[dict[str, Any]]:
        """Each stage's part, units, r, unreliability and Birnbaum importance; empty without a design."""
        if not self._has_design:
            return []
        problem, answers, q = self._rows.problem, self._rows.answers, self._rows.scores.q[0]
        slopes = importance(problem.structure.diagram, q)
        described = []
        for index, stage in enumerate(problem.stages):
            used = {part: int(answers.units[0, part]) for part in stage.parts if answers.units[0, part]}
            names = dict(zip(stage.parts, stage.options, strict=False))
            part = next(iter(used))
            r = problem.parts.r_low[part]
            if answers.r is not None and r < problem.parts.r_high[part]:
                r = answers.r[0, index]
            mix = " + ".join(f"{count} × {names.get(own)}" for own, count in used.items())
            described.append(
                {
                    "stage": stage.name,
                    "part": mix if len(used) > 1 else names.get(part),
                    "units": sum(used.values()),
                    "r": None if len(used) > 1 else float(r),
                    "unreliability": float(q[index]),
                    "importance": float(slopes[index]),
                }
            )
        return described

    def slacks(self) -> list[dict[str, Any]]:
        """Each limit, what the design uses of it, and the slack, which is below 0 where it is broken."""
        if not self._has_design:
            return []
        problem, scores = self._rows.problem, self._rows.scores
        limits = [
            (f"{key}.{name}", problem.source[key][name], scores.use[0, index], sign)
            for key, sign in (("budget", 1), ("floor", -1))
            for index, name in enumerate(problem.resources)
            if name in problem.source.get(key, ())
        ]
        if problem.has_target:
            limits.append(("max_unreliability", target_of(problem.source), scores.unreliability[0], 1))
        for index, name in enumerate(problem.functions):
            failing = -np.expm1(-scores.function_hazard[0, index])
            limits.append((f"max_unreliability of {name}", problem.function_targets[0, index], failing, 1))
        return [
            {"limit": name, "allowed": float(most), "used": float(used), "slack": _slack(most, used, sign)}
            for name, most, used, sign in limits
        ]

    @property
    def _has_design(self) -> bool:
        return bool(self._rows.index[0] >= 0)


def solve(problem: Problem, /, solver: str = "exact", *, trace: bool = False, **settings: Any) -> Solution:
    """The design that a solver finds, as in `solve(problem, "nakagawa", alpha=0.5)`."""
    if not isinstance(problem, Problem):
        raise InputError(
            f"solve needs a Problem, not a {type(problem).__name__}. Make one with load_problem."
        )
    method = make_solver(solver, settings)
    if reason := method.objection(problem):
        raise InputError(f'{problem.origin}: solver "{solver}" does not apply: {reason}.')
    steps: list[dict[str, Any]] = []
    return Solution(solve_batch(make_batch(problem), method, steps if trace else None), steps)


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _slack(limit: float, used: float, sign: int) -> float:
    return float(f"{sign * (limit - used):.12g}") + 0.0
