"""The undominated designs of a series system, found by adding one stage at a time to a set of labels."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from relopt_core.arrays import Bools, Floats, Ints
from relopt_core.kernels import kernel
from relopt_core.pareto.grid import extend_on_grid
from relopt_core.pareto.labels import CHOICE, EXTRA, PARENT, undominated, with_room
from relopt_core.pareto.ledger import Ledger

# Work is counted in candidates that are thinned by a tree. The grid handles this many for the price of one.
GRID_SPEED = 200
# The widest range of whole numbers that is swept as a grid.
GRID_SPAN = 1_000_000
# Copies of a label that exist while it is thinned: itself, its tree nodes and its places in orders.
COPIES = 6


@dataclass(frozen=True, eq=False)
class Front:
    """The labels of some scenarios end to end. A scenario that was given up has none."""

    labels: Floats
    first: Ints  # where each scenario's labels begin, and last their number
    finished: Bools
    work: Floats
    trail: list[tuple[Ints, Ints]]  # for each stage, each label's parent and choice

    def picks(self, rows: Ints) -> Ints:
        """[row, stage]: the choices of some labels."""
        picks = np.empty((len(self.trail), len(rows)), dtype=np.int64)
        for stage, (parent, choice) in reversed(list(enumerate(self.trail))):
            picks[stage], rows = choice[rows], parent[rows]
        return picks.T


def extremes(ledger: Ledger, extreme: np.ufunc) -> Floats:
    """[scenario, stage, column]: the least or greatest value in each menu, and 0 in an empty one."""
    filled = np.diff(ledger.start) > 0
    values = np.zeros((len(filled), ledger.table.shape[1] - 1))
    values[filled] = extreme.reduceat(ledger.table[:, :-1], ledger.start[:-1][filled])
    return values.reshape(-1, ledger.stages, values.shape[1])


def still_to_come(values: Floats) -> Floats:
    """The sums over later stages of values[scenario, stage, column]."""
    sums = np.zeros_like(values)
    sums[:, :-1] = np.cumsum(values[:, :0:-1], axis=1)[:, ::-1]
    return sums


def series_front(
    ledger: Ledger,
    scenarios: Ints,
    limit: Floats,
    allowance: Floats,
    most_bytes: float,
    only_limited: list[int] | None = None,
    stop: Callable[[], bool] = bool,
) -> Front:
    """Each scenario's undominated designs within its row of `limit`, unless that needs too much.

    In `only_limited` columns, all totals within the limit are equally good.
    """
    width, count = limit.shape[1], len(scenarios)
    least, greatest = extremes(ledger, np.minimum)[scenarios], extremes(ledger, np.maximum)[scenarios]
    room = limit[:, None] - still_to_come(least)
    safe = np.full(room.shape, -np.inf)
    if only_limited:
        safe[..., only_limited] = (limit[:, None] - still_to_come(greatest))[..., only_limited]
    span = np.minimum(greatest.sum(axis=1), limit) - least.sum(axis=1) + (greatest - least).max(axis=1)
    on_grid = (ledger.whole[scenarios] & (span <= GRID_SPAN))[:, 1:].all(axis=1) & (width <= 3)

    labels, first = np.zeros((count, width + EXTRA)), np.arange(count + 1)
    finished, work, trail = np.ones(count, dtype=np.bool_), np.zeros(count), []
    for stage in range(ledger.stages):
        if stop():
            finished[:] = False
        menu = scenarios * ledger.stages + stage
        begin, end = ledger.start[menu], ledger.start[menu + 1]
        candidates = np.diff(first) * (end - begin)
        steps = np.where(
            on_grid, (candidates + span[:, min(1, width - 1)] * (end - begin)) / GRID_SPEED, candidates
        )
        # Later stages seldom take less work than this one, so a hopeless scenario is given up early.
        finished &= work + steps * (ledger.stages - stage + 1) / 2 <= allowance
        work += steps * finished
        most = int(most_bytes / (8 * COPIES * (width + EXTRA)))
        bounds = np.ascontiguousarray(room[:, stage]), np.ascontiguousarray(safe[:, stage])
        labels, first = _add_stage(labels, first, ledger.table, begin, end, *bounds, on_grid, most, finished)
        trail.append((labels[:, PARENT].astype(np.int32), labels[:, CHOICE].astype(np.int32)))
        most_bytes -= 8 * len(labels)
    return Front(labels, first, finished, work, trail)


@kernel
def _add_stage(
    labels: Floats,
    first: Ints,
    table: Floats,
    begin: Ints,
    end: Ints,
    room: Floats,
    safe: Floats,
    on_grid: Bools,
    most: int,
    finished: Bools,
) -> tuple[Floats, Ints]:
    made, made_first = np.empty((len(labels), labels.shape[1])), np.empty(len(first), np.int64)
    count = made_first[0] = 0
    for group in range(len(finished)):
        own, menu = labels[first[group] : first[group + 1]], table[begin[group] : end[group]]
        if finished[group] and len(own) and len(menu):
            if on_grid[group]:
                new = extend_on_grid(own, menu, room[group], most - count)
            else:
                new = _extend(own, menu, room[group], safe[group], most - count)
            finished[group] = count + len(new) <= most
            if finished[group]:
                made = with_room(made, count, count + len(new))
                for row in range(len(new)):
                    for column in range(new.shape[1]):
                        made[count, column] = new[row, column]
                    made[count, PARENT] += first[group]
                    made[count, CHOICE] += begin[group]
                    count += 1
        made_first[group + 1] = count
    return made[:count], made_first


@kernel
def _extend(labels: Floats, menu: Floats, room: Floats, safe: Floats, most: int) -> Floats:
    """As `extend_on_grid`, for any columns. A total below `safe` can no longer break its limit."""
    width = labels.shape[1] - EXTRA
    made, count = np.empty((len(labels), labels.shape[1])), 0
    for choice in range(len(menu)):
        made = with_room(made, count, count + len(labels))
        for label in range(len(labels)):
            fits = True
            for column in range(width):
                total = labels[label, column] + menu[choice, column]
                made[count, column] = max(total, safe[column])
                fits &= total <= room[column]
            made[count, width] = labels[label, width] + menu[choice, width]
            made[count, PARENT], made[count, CHOICE] = label, choice
            count += fits
        if count > most:
            return made[:count]
    return undominated(made[:count])
