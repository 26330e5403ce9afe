"""Runs a search to its end if it can, and otherwise makes the best design and bound of the time it has."""

from dataclasses import dataclass

import numpy as np

from relopt_core.arrays import Ints
from relopt_core.solvers.base import Deadline, Trace
from relopt_core.solvers.exact.boxes.search import EXACT, Gap, Search, Space

# Most problems are proved within this much work. Beyond it, a good design to compare with pays for itself.
FIRST_WORK = 1_000_000
FREE_STAGES = 10
SETTLING_ROUNDS = 200


@dataclass(frozen=True)
class Outcome:
    picks: Ints | None
    loss: float  # inf without a design
    bound: float  # no design has a lower loss
    proved: bool
    boxes: int


def minimise(
    space: Space,
    point: int,
    deadline: Deadline,
    trace: Trace = None,
    cutoff: float = np.inf,
    gap: Gap = EXACT,
    most_work: float = np.inf,
) -> Outcome:
    """The best design whose loss is at most `cutoff`."""
    main = Search(space, point, cutoff, gap=gap)
    main.advance(FIRST_WORK)
    boxes, bound, work, random = 0, -np.inf, FIRST_WORK, None

    def look(search: Search, allowed: float) -> bool:
        nonlocal boxes
        search.advance(allowed, deadline)
        boxes += search.boxes
        if search.picks is not None:
            main.offer(search.loss, search.picks)
        return search.done

    def note(step: str) -> None:
        if trace is not None:
            loss, known = (value if np.isfinite(value) else None for value in (main.loss, bound))
            trace.append({"step": step, "boxes": boxes + main.boxes, "best loss": loss, "bound": known})

    while not main.done and (random is None or (work <= most_work and not deadline.passed)):
        note("search")
        stages, before = len(space.batch.problem.stages), main.loss
        random = random or np.random.default_rng(0)
        # Solve a few stages at a time exactly, with the others held, until that stops helping.
        failures = 0
        while main.picks is not None and stages > FREE_STAGES and failures < stages and not deadline.passed:
            fixed, loss = random.permutation(stages) >= FREE_STAGES, main.loss
            look(Search(space, point, main.cutoff, gap=gap, guess=main.picks, fixed=fixed), work / 4)
            failures = 0 if main.loss < loss else failures + 1
        if main.picks is not None and before - main.loss > 0.1 * abs(main.loss):
            # The splits made while the best design was poor are poor too.
            boxes, picks, loss = boxes + main.boxes, main.picks, main.loss
            main = Search(space, point, cutoff, gap=gap, guess=picks)
            main.offer(loss, picks)
        note("improve")

        # A depth-first search knows little until it ends, but a search with a lower cutoff ends sooner.
        least, most = space.loss_range(point)
        bound, ceiling = max(bound, least), min(main.cutoff, most)
        for _ in range(4 if work > FIRST_WORK or deadline.passed else 0):
            middle = np.sqrt(max(bound, 1e-3 * ceiling) * ceiling) if bound >= 0 else (bound + ceiling) / 2
            probe = Search(space, point, middle, gap=gap, guess=main.picks, first_rounds=SETTLING_ROUNDS)
            if look(probe, work / 2):
                bound = max(bound, probe.cutoff)
            else:
                ceiling = middle
        work *= 4
        main.advance(work, deadline)

    proved = main.done or bound >= main.cutoff
    bound = main.cutoff if proved else bound
    note("proved" if proved else "stopped")
    return Outcome(main.picks, main.loss, bound, proved, boxes + main.boxes)
