"""Dominance between the choices of one stage."""

import numpy as np

from relopt_core.arrays import Bools, Floats, Ints
from relopt_core.kernels import kernel


def keep_undominated(keys: Floats, group: Ints) -> Bools:
    """Which rows no earlier row of their group is as low as in every column. Column 0 must be sorted."""
    count, columns = keys.shape
    rest = np.zeros((count, max(columns - 1, 2)))
    rest[:, : columns - 1] = keys[:, 1:]
    keep = np.zeros(count, dtype=np.bool_)
    _mark_undominated(rest, group, np.empty((count, 2)), np.empty(count, dtype=np.int64), keep)
    return keep


@kernel
def _mark_undominated(keys: Floats, group: Ints, stairs: Floats, rivals: Ints, keep: Bools) -> None:
    # The stairs are the earlier rows that are undominated in the first two columns, by rising first column.
    steps = count = 0
    for row in range(len(keys)):
        if row == 0 or group[row] != group[row - 1]:
            steps = count = 0
        first, second = keys[row, 0], keys[row, 1]
        low, high = 0, steps
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if stairs[middle, 0] <= first else (low, middle)
        keep[row] = low == 0 or stairs[low - 1, 1] > second
        if keep[row]:
            while high < steps and stairs[high, 1] >= second:
                high += 1
            shift = low + 1 - high
            for moved in range(steps - high if shift else 0):
                step = steps - 1 - moved if shift > 0 else high + moved
                stairs[step + shift, 0], stairs[step + shift, 1] = stairs[step, 0], stairs[step, 1]
            stairs[low, 0], stairs[low, 1] = first, second
            steps += shift
        elif keys.shape[1] > 2:
            beaten = False
            for place in range(count - 1, -1, -1):
                beaten = True
                for column in range(keys.shape[1]):
                    beaten &= keys[rivals[place], column] <= keys[row, column]
                if beaten:
                    break
            keep[row] = not beaten
        if keep[row]:
            rivals[count] = row
            count += 1
