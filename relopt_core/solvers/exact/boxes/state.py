"""What the search keeps, as arrays of records, and the ways in which a box shrinks."""

from typing import Any

import numpy as np

from relopt_core.arrays import Floats, Ints
from relopt_core.kernels import lean_kernel

Records = Any


def _record(floats: str, ints: str = "") -> np.dtype[np.void]:
    return np.dtype([(name, "f8") for name in floats.split()] + [(name, "i8") for name in ints.split()])


# Choices of one group differ only in their range of r.
CHOICE = _record("q log_q log_r hazard cost", "group kept")
# A stage's choices in the box are `alive[first : first + count]`, with unreliability from `low` to `high`.
STAGE = _record("low high log_guess slope failed worked importance", "first count pick best")
ROW = _record("limit least slack price trial", "active")
# A split sends choices whose key is at most `threshold` one way; the key is q, or else the choice's index.
SPLIT = _record("threshold", "stage by_q lower_first tried trail")
# The loss is `weight_of_q` times the unreliability, plus the choices' costs. It counts only up to `cutoff`.
GOAL = _record(
    "weight_of_q target cutoff loss relative_gap absolute_gap",
    "in_series has_cost depth trail boxes work finds survey_depth first_rounds",
)

# The last rows, which change with the box.
ESTIMATES = 3
LOSS_ROW, LINEAR_ROW, LOG_ROW = -3, -2, -1


@lean_kernel
def measure_rows(
    stages: Records, alive: Ints, weight: Floats, rows: Records, least: Floats, count: int
) -> bool:
    """Finds what the box leaves of the first `count` rows. False if it cannot fit one of them."""
    for index in range(count):
        row = rows[index]
        row.active = 0
        if row.limit == np.inf:
            continue
        lowest = highest = size = 0.0
        for number in range(len(stages)):
            stage, low, high = stages[number], np.inf, -np.inf
            for place in range(stage.first, stage.first + stage.count):
                value = weight[alive[place], index]
                low, high = min(low, value), max(high, value)
            least[number, index] = low
            lowest, highest, size = lowest + low, highest + high, size + abs(low)
        # The margin covers rounding, so that no design is dropped on its account.
        row.least, row.slack = lowest, row.limit - lowest + 1e-14 * size + 1e-305
        if not row.slack > 0:
            return False
        row.active = highest > row.limit
    return True


@lean_kernel
def drop_misfits(
    goal: Records,
    stages: Records,
    alive: Ints,
    trail: Ints,
    weight: Floats,
    rows: Records,
    least: Floats,
    spare: float,
) -> int:
    """Drops choices that break a row, or whose price is over `spare` above their stage's lowest.

    Returns how many were dropped, or -1 if a stage has none left.
    """
    dropped = 0
    for number in range(len(stages)):
        stage = stages[number]
        if stage.count == 1:
            continue
        most = np.inf
        if spare < np.inf:
            for place in range(stage.first, stage.first + stage.count):
                priced = 0.0
                for index in range(len(rows)):
                    if rows[index].active:
                        priced += rows[index].trial * weight[alive[place], index]
                most = min(most, priced + spare)
        end = stage.first
        for place in range(stage.first, stage.first + stage.count):
            choice, priced, fits = alive[place], 0.0, True
            for index in range(len(rows)):
                if rows[index].active:
                    priced += rows[index].trial * weight[choice, index]
                    fits &= weight[choice, index] - least[number, index] <= rows[index].slack
            if fits and not priced > most:
                alive[place], alive[end] = alive[end], choice
                end += 1
        if end == stage.first:
            return -1
        dropped += stage.first + stage.count - end
        shorten(goal, stages, trail, number, end - stage.first)
    return dropped


@lean_kernel
def shorten(goal: Records, stages: Records, trail: Ints, number: int, count: int) -> None:
    """Dropped choices stay just behind the live ones, so the old count is all that undoing needs."""
    if count < stages[number].count:
        trail[goal.trail, 0], trail[goal.trail, 1] = number, stages[number].count
        goal.trail += 1
        stages[number].count = count
