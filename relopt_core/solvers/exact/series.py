"""The proved optimum of a series system with fixed r."""

import numpy as np

from relopt_core.batch import Batch
from relopt_core.pareto.front import series_front
from relopt_core.pareto.ledger import ledger_of
from relopt_core.solvers.answers import Answers, Status
from relopt_core.solvers.base import Deadline, Trace
from relopt_core.solvers.exact.lookup import best_labels


def solve_series(batch: Batch, time_limit: float, trace: Trace = None) -> Answers:
    problem, deadline = batch.problem, Deadline(time_limit)
    ledger = ledger_of(batch, batch.menus, batch.needs().spared)
    scenarios = np.arange(problem.scenarios)
    loosest = np.full(ledger.unit.shape, -np.inf)
    np.maximum.at(loosest, batch.scenario, ledger.limit)
    front = series_front(
        ledger,
        scenarios,
        loosest,
        np.full(len(scenarios), 3e6 * len(batch)),
        1e9,
        stop=lambda: deadline.passed,
    )
    best = best_labels(batch, ledger, scenarios, front)
    picks = np.full((len(batch), ledger.stages), -1)
    picks[best >= 0] = front.picks(best[best >= 0])
    status = np.where(
        best >= 0, Status.OPTIMAL, np.where(front.finished[batch.scenario], Status.INFEASIBLE, Status.TIMEOUT)
    )
    return Answers.from_picks(batch, picks, status)
