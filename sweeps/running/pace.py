"""How many rows to put in the next task, from how long the last ones took."""

import math
from collections import deque
from collections.abc import Iterable, Iterator

from sweeps.store.blocks import Block

# A task holds so many variants at most, since each has a cost of its own however few its points.
BAND = 64
_TASK_SECONDS = 1.0
# Near the end tasks shrink, so that workers finish together, but not to less than this.
_LEAST_SECONDS = 0.1
# On a larger cluster tasks last longer, so that about this many finish each second.
_TASKS_PER_SECOND = 25
_MOST_GROWTH = 200


class Pace:
    """Cuts blocks into tasks.

    A task's time is a fixed part, such as the table that answers all its budgets, plus a part for each row.
    Both change along a grid, so both are estimated anew from each task and the last of a very different size.
    """

    def __init__(self, blocks: Iterable[Block], most_rows: int) -> None:
        self.threads = 1
        self._blocks = deque(band for block in blocks for band in block.by_variants(BAND))
        self._left = sum(block.rows for block in self._blocks)
        self._most_rows = most_rows
        self._rows = float(len(self._blocks[0].variants) if self._blocks else 1)
        self._least_rows = 1.0
        self._fixed = 0.0
        self._anchor: tuple[int, float] | None = None

    def __iter__(self) -> Iterator[Block]:
        while self._blocks:
            share = max(self._left / (2 * self.threads), self._least_rows)
            rows = min(self._rows, share, self._most_rows * self._stretch)
            head, *rest = self._blocks.popleft().cut(math.ceil(rows))
            self._blocks.extendleft(reversed(rest))
            self._left -= head.rows
            yield head

    def note(self, rows: int, seconds: float | None) -> None:
        """Learn from a finished task. A time of None is one that included a worker's start."""
        if seconds is None:
            return
        seconds = max(seconds, 1e-6)
        first = self._anchor is None
        self._estimate_fixed(rows, seconds)
        wanted = max(_TASK_SECONDS * self._stretch, 4 * self._fixed)
        fitting = rows * min(wanted / seconds, _MOST_GROWTH)
        if first:  # Only a second size can show how much of the time is fixed.
            fitting = max(fitting, 3 * rows)
        # A small task that was quick says nothing against a larger size.
        self._rows = fitting if seconds > wanted else max(self._rows, fitting)
        self._least_rows = min(max(rows * max(_LEAST_SECONDS, 2 * self._fixed) / seconds, 1.0), self._rows)

    @property
    def _stretch(self) -> float:
        return max(self.threads / _TASKS_PER_SECOND, 1.0)

    def _estimate_fixed(self, rows: int, seconds: float) -> None:
        (few, short), (many, long) = sorted([self._anchor or (rows, seconds), (rows, seconds)])
        if many >= 2 * few:
            self._fixed = min(max(short - few * (long - short) / (many - few), 0.0), short, long)
        if many >= 2 * few or self._anchor is None:
            self._anchor = rows, seconds
