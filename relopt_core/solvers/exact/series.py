"""The proved optimum of a series system with fixed r."""

import numpy as np

from relopt_core.arrays import Floats, Ints
from relopt_core.batch import Batch
from relopt_core.pareto.ledger import HAZARD, Ledger, ledger_of
from relopt_core.solvers.answers import Answers, Status
from relopt_core.solvers.base import Deadline, Trace

# A scenario with fewer points is searched point by point. Profits take several searches each.
MANY_POINTS = 8
# A search costs about as much as this many candidates of a frontier, plus one for every few choices.
SEARCH_WORK, CHOICES_A_CANDIDATE, SEARCHES_A_PROFIT = 30, 6, 10
FRONT_BYTES = 400_000_000


def solve_series(batch: Batch, time_limit: float, trace: Trace = None) -> Answers:
    """Of the designs with the least loss: the most reliable, then the one that uses least of each resource."""
    ledger = ledger_of(batch, batch.menus, batch.needs().spared)
    answers = Answers(
        status=np.full(len(batch), Status.NOT_FOUND, dtype=np.int8),
        index=np.full(len(batch), -1),
        units=np.empty((0, len(batch.problem.stage_of_part)), dtype=np.int64),
        scenario=np.empty(0, dtype=np.int64),
    )
    if len(batch) >= MANY_POINTS:
        _answer_from_fronts(batch, ledger, Deadline(time_limit), answers)
    points = np.flatnonzero(answers.status == Status.NOT_FOUND)
    if len(points):
        _answer_by_search(batch, ledger, points, time_limit, trace, answers)
    return answers


def _answer_from_fronts(batch: Batch, ledger: Ledger, deadline: Deadline, answers: Answers) -> None:
    """Answers the scenarios whose frontiers take less work than searching their points would."""
    from relopt_core.pareto.front import Front
    from relopt_core.solvers.exact.lookup import best_labels

    problem = batch.problem
    points = np.bincount(batch.scenario, minlength=problem.scenarios)
    scenarios = np.flatnonzero(points >= MANY_POINTS)
    if not len(scenarios):
        return
    allowance = points * (SEARCH_WORK + np.diff(ledger.start[:: ledger.stages]) / CHOICES_A_CANDIDATE)
    allowance *= SEARCHES_A_PROFIT if problem.objective == "profit" else 1
    front = Front(ledger, scenarios, batch.greatest_by_scenario(ledger.limit)[scenarios])
    allowance = allowance[scenarios]
    while front.stage < ledger.stages:
        # Later stages seldom take much less work than this one, so a hopeless scenario is given up early.
        work = front.next_work()
        front.alive &= work * (ledger.stages - front.stage + 1) / 2 <= allowance
        if deadline.passed or not front.alive.any():
            return
        allowance -= work
        front.add_stage(FRONT_BYTES)

    best = best_labels(batch, front)
    finished = np.isin(np.arange(problem.scenarios), scenarios[front.alive])
    answers.status[finished[batch.scenario]] = Status.INFEASIBLE
    answers.status[best >= 0] = Status.OPTIMAL
    # The last place stands for the points without a design.
    used = np.zeros(len(front.labels) + 1, dtype=np.bool_)
    used[best] = True
    labels = np.flatnonzero(used[:-1])
    answers.index = np.append(np.cumsum(used[:-1]) - 1, -1)[best]
    answers.units = batch.menus.design(front.trail.picks(labels))
    answers.scenario = scenarios[np.searchsorted(front.first, labels, side="right") - 1]


def _answer_by_search(
    batch: Batch, ledger: Ledger, points: Ints, time_limit: float, trace: Trace, answers: Answers
) -> None:
    from relopt_core.solvers.exact.search import search_points

    problem, scenario = batch.problem, batch.scenario[points]
    table, limits = ledger.table, ledger.limit[points]
    column = HAZARD if problem.charged is None else ledger.column_of(problem.charged)
    if problem.objective == "profit":
        from relopt_core.solvers.exact.profit import search_profits

        picks, bound, proved = search_profits(ledger, column, problem.revenue, scenario, limits, time_limit)
    else:
        if column != HAZARD:
            order = [column, *(other for other in range(table.shape[1]) if other != column)]
            table, limits = table.take(order, axis=1), limits.take(order[:-1], axis=1)
        known = search_points(table, ledger.start, ledger.stages, scenario, limits, time_limit, trace=trace)
        picks, proved, bound = known.picks, known.proved, known.bound * ledger.unit[scenario, column]
        bound = -np.expm1(-np.maximum(bound, 0)) if column == HAZARD else bound

    found = picks[:, 0] >= 0
    answers.status[points] = np.where(
        proved, np.where(found, Status.OPTIMAL, Status.INFEASIBLE), np.where(found, Status.FEASIBLE, Status.TIMEOUT)
    )
    answers.index[points[found]] = len(answers.units) + np.arange(found.sum())
    answers.units = np.concatenate([answers.units, batch.menus.design(picks[found])])
    answers.scenario = np.concatenate([answers.scenario, scenario[found]])
    if not proved.all():
        answers.bound = np.full(len(batch), np.nan)
        answers.bound[points[~proved]] = bound[~proved]
        message = f"stopped at the time limit of {time_limit:g} s"
        answers.message = [None if status in (Status.OPTIMAL, Status.INFEASIBLE) else message for status in answers.status]
