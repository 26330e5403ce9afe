"""The best choice from each of some menus, where the loss and all limited quantities add up."""

from typing import NamedTuple

import numpy as np

from relopt_core.arrays import Floats, Ints
from relopt_core.solvers.base import Deadline, Trace
from relopt_core.solvers.exact.deepening import Progress, deepen
from relopt_core.solvers.exact.prices import LOSS

# The most labels in a half of the search: at the first try, and at the last, which bounds the memory.
FEWEST_LABELS, MOST_LABELS = 1 << 9, 1 << 18
LABELS_A_SECOND = 300_000
# Where ties are too many to list, a bound this close to the best loss, as a share of it, proves it.
TIED = 1e-11
LONGEST_TRACE = 1000


class Found(NamedTuple):
    picks: Ints | None  # a row of each menu
    bound: float  # no design has less loss; inf if there is none
    proved: bool
    evaluations: int


def search(
    start: Ints, loss: Floats, weight: Floats, limit: Floats, deadline: Deadline, gap: float = 0.0
) -> Found:
    """The least loss with each column of weight[choice, column] within its limit, to a relative `gap`."""
    table = np.column_stack([loss, weight, np.zeros(len(loss))])
    known = search_points(table, start, len(start) - 1, np.zeros(1, dtype=np.int64), np.append(np.inf, limit)[None], deadline.left, gap)
    picks = known.picks[0] if known.picks[0, 0] >= 0 else None
    return Found(picks, float(known.bound[0]), bool(known.proved[0]), int(known.work[0]))


def search_points(
    table: Floats,
    start: Ints,
    stages: int,
    scenario: Ints,
    limits: Floats,
    time_limit: float,
    gap: float = 0.0,
    trace: Trace = None,
) -> Progress:
    """Each point's design that comes first in the order of the table's columns: the loss, others, a tag."""
    known, point = Progress.blank(table, stages, len(limits)), 0
    while point < len(limits):
        point = deepen(table, start, scenario, limits, gap, FEWEST_LABELS, point, known)
    for point in np.flatnonzero(~known.proved).tolist():
        menus = start[scenario[point] * stages :][: stages + 1]
        _Branching(table, menus, limits[point], gap, known, point).run(Deadline(time_limit), trace)
    np.minimum(known.bound, known.best[:, LOSS], out=known.bound)
    return known


class _Node(NamedTuple):
    rows: Ints  # the choices that are still open
    relaxed: float
    bound: float
    most: int  # the labels that were not enough
    stage_split: tuple[Ints, Ints]


class _Branching:
    """Depth-first branch and bound for a point that the first try did not prove.

    Splitting a stage pays when its choices are far apart beside the others', which shows as a leap in the
    children's bounds. Otherwise it is better to search the same node with more labels.
    """

    def __init__(self, table: Floats, menus: Ints, limit: Floats, gap: float, known: Progress, point: int) -> None:
        self.table, self.menus, self.limit, self.gap = table, menus, limit, gap
        self.known, self.point = known, point
        self.best, self.picks = known.best[point], known.picks[point]
        losses = table[menus[0] : menus[-1], LOSS]
        self.whole = bool((losses == np.rint(losses)).all())

    def run(self, deadline: Deadline, trace: Trace) -> None:
        known, point = self.known, self.point
        self.closed = np.inf
        stack = self.visit(np.arange(self.menus[0], self.menus[-1]), known.bound[point], 0)
        stack = [node._replace(most=FEWEST_LABELS) for node in stack]
        while stack and not deadline.passed:
            node = stack.pop()
            if self.settled(node.bound):
                continue
            if node.most == 0:
                stack += self.visit(node.rows, node.bound, FEWEST_LABELS)
                continue
            children = [child for rows in node.stage_split for child in self.visit(rows, node.bound, 0)]
            gains = [child.relaxed - node.relaxed for child in children] + [np.inf] * (2 - len(children))
            most = 4 * node.most
            if max(gains) > node.bound - node.relaxed or most > min(MOST_LABELS, LABELS_A_SECOND * deadline.left):
                stack += sorted(children, key=lambda child: -child.relaxed)
            else:
                stack += self.visit(node.rows, node.bound, most)
            if trace is not None and len(trace) < LONGEST_TRACE:
                trace.append({"open": len(stack), "best": self.best[LOSS], "bound": node.bound, "most": node.most, "rows": len(node.rows), "gains": gains, "reach": node.bound - node.relaxed})
        known.proved[point] = all([self.settled(node.bound) for node in stack])
        known.bound[point] = min([self.closed, *(node.bound for node in stack)])

    def settled(self, bound: float) -> bool:
        best = self.best[LOSS]
        bound = np.ceil(bound) if self.whole else bound
        if done := bool(best < np.inf and bound >= best - max(self.gap, TIED) * abs(best)):
            self.closed = min(self.closed, bound)
        return done

    def visit(self, rows: Ints, bound: float, most: int) -> list[_Node]:
        """Searches some choices with at most `most` labels, and returns what is left of them, if anything."""
        table, start = self.table[rows], np.searchsorted(rows, self.menus)
        own = Progress.blank(table, len(self.picks), 1)
        own.best[0] = self.best
        deepen(table, start, np.zeros(1, dtype=np.int64), self.limit[None], self.gap, most, 0, own)
        self.known.work[self.point] += own.work[0]
        if own.picks[0, 0] >= 0:
            self.best[:], self.picks[:] = own.best[0], rows[own.picks[0]]
        bound = max(bound, own.bound[0])
        if own.proved[0]:
            self.closed = min(self.closed, bound)
            return []

        live = np.flatnonzero((own.reduced <= self.best[LOSS] - own.relaxed[0]) & (own.reduced < np.inf))
        rows, reduced, priced = rows[live], own.reduced[live], table[live, :-1] * own.prices
        stage = np.searchsorted(self.menus, rows, side="right") - 1
        cheapest = np.flatnonzero(reduced == 0)
        cheapest = cheapest[np.searchsorted(stage[cheapest], stage)]
        swing = np.abs(priced - priced[cheapest]).sum(axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            merit = np.nan_to_num(swing / (reduced + 1e-6 * swing.max()))
        merit[cheapest] = -1
        rival = int(np.argmax(merit))
        split, same = (rival + cheapest[rival] + 1) // 2, stage == stage[rival]
        below = np.arange(len(rows)) < split
        return [_Node(rows, own.relaxed[0], bound, most, (rows[~same | below], rows[~same | ~below]))]
