"""The undominated designs of any structure, found by climbing its decision diagram a stage at a time.

A label holds its totals and the chance of failure from each node that the levels above still point to. The
system's unreliability rises with each of those chances, so a label that another is as good as can go.
"""

import numpy as np

from relopt_core.arrays import Floats, Ints
from relopt_core.model.diagram import FAILED, WORKING, Diagram
from relopt_core.model.menus import Menus
from relopt_core.pareto.front import COPIES, Front, extremes, still_to_come
from relopt_core.pareto.labels import CHOICE, EXTRA, PARENT, undominated
from relopt_core.pareto.ledger import Ledger

# Candidates are thinned whenever about this many have been made.
CANDIDATES_AT_ONCE = 200_000


def network_front(
    ledger: Ledger, menus: Menus, target: float, most_bytes: float, only_limited: list[int]
) -> tuple[Floats, Ints] | None:
    """The undominated totals, with unreliability for hazard, and their picks. None if there are too many."""
    diagram = menus.problem.structure.compile(twins_together=True)
    asked = diagram.stage[2:][np.argsort(-diagram.level[2:], kind="stable")].tolist()
    order = list(dict.fromkeys([*asked, *range(ledger.stages)]))
    limit, sums = ledger.limit[0, 1:], ledger.table.shape[1] - 1
    room = limit - still_to_come(extremes(ledger, np.minimum)[:, order])[0, :, 1:]
    safe = limit - still_to_come(extremes(ledger, np.maximum)[:, order])[0, :, 1:]
    safe[:, [column - 1 for column in range(1, sums) if column not in only_limited]] = -np.inf

    cut: list[int] = []
    labels, trail = np.zeros((1, sums + 2)), []
    for step, stage in enumerate(order):
        waiting = np.isin(diagram.stage, order[step + 1 :]) & (np.arange(len(diagram.stage)) > WORKING)
        wanted = {*diagram.works[waiting], *diagram.fails[waiting]} - {
            *np.flatnonzero(waiting),
            FAILED,
            WORKING,
        }
        new_cut = sorted(wanted) if waiting.any() else [len(diagram.stage) - 1]
        choices = np.arange(ledger.start[stage], ledger.start[stage + 1])
        made = np.empty((0, len(new_cut) + sums + 2))
        while len(choices) and len(labels):
            some, choices = np.split(choices, [1 + max(CANDIDATES_AT_ONCE, 2 * len(made)) // len(labels)])
            totals = labels[:, None, len(cut) : PARENT] + ledger.table[some, 1:]
            parent, place = np.nonzero((totals[..., :-1] <= room[step]).all(axis=2))
            if (len(made) + len(parent)) * 8 * COPIES * made.shape[1] > most_bytes:
                return None
            totals = totals[parent, place]
            np.maximum(totals[:, :-1], safe[step], out=totals[:, :-1])
            known = dict(zip(cut, labels[parent, : len(cut)].T, strict=True))
            chances = _chances(diagram, stage, menus.q[some[place]], known, new_cut)
            made = undominated(np.vstack([made, np.column_stack([*chances, totals, parent, some[place]])]))
        labels, cut = made, new_cut
        trail.append((labels[:, PARENT].astype(np.int32), labels[:, CHOICE].astype(np.int32)))
        most_bytes -= 8 * len(labels)

    rows = np.flatnonzero(labels[:, 0] <= target)
    return labels[rows, :-EXTRA], Front(labels, rows, rows, rows, trail).picks(rows)[:, np.argsort(order)]


def _chances(
    diagram: Diagram, stage: int, q: Floats, known: dict[int, Floats], cut: list[int]
) -> list[Floats]:
    """The chance of failure from each node of `cut`, given the stage's `q` and the chances of the last cut."""
    chance = known | {FAILED: np.ones(len(q)), WORKING: np.zeros(len(q))}
    for node in (np.flatnonzero(diagram.stage[2:] == stage) + 2).tolist():
        chance[node] = q * chance[diagram.fails[node]] + (1 - q) * chance[diagram.works[node]]
    return [chance[node] for node in cut]
