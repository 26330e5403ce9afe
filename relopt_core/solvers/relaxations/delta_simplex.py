"""The simplex method on the delta form of piecewise-linear curves, with restricted entry to the basis.

Each segment of a curve is a variable between 0 and 1. One may rise only when those before it are full, so a
stage is a place on its grid, and only the two segments beside that place can enter the basis.
"""

from typing import NamedTuple

import numpy as np

from relopt_core.arrays import Floats, Ints
from relopt_core.kernels import kernel

GOING, SOLVED, STUCK = 0, 1, 2
# A limit counts as broken beyond this share of it, and a reduced cost counts beyond this share of its terms.
TOLERANCE = 1e-11


class Basis(NamedTuple):
    """A vertex. There are as many stages inside a segment as there are tight limits."""

    place: Ints  # each stage's last grid point with every segment before it full
    fill: Floats  # how far each stage is into the next segment
    inside: Ints  # the stages whose next segment is basic, then -1
    tight: Ints  # the rows whose slack is not basic, then -1
    weights: Floats  # of each row: 1 and the limits' prices, or 0 and their weights while some are broken


@kernel
def pivot(
    start: Ints, values: Floats, limit: Floats, scale: Floats, basis: Basis, pivots: int
) -> tuple[int, int]:
    """Takes up to `pivots` steps, and returns the state and their number. Row 0 of `limit` is not used."""
    place, fill, inside, tight, weights = basis
    rows = len(limit)
    slack, rate, work, matrix = np.empty(rows), np.empty(rows), np.empty(rows), np.empty((rows, rows))
    for taken in range(pivots + 1):
        size = 0
        while inside[size] >= 0:
            size += 1

        # The vertex is worked out afresh, since updates would lose a tiny hazard among large ones.
        for row in range(rows):
            slack[row] = limit[row]
            for stage in range(len(place)):
                slack[row] -= values[place[stage], row]
        _absorb(values, scale, basis, size, slack, work, matrix)
        for stage in range(len(place)):
            fill[stage] = 0.0
        for member in range(size):
            fill[inside[member]] = work[member]
        _price(values, scale, basis, size, slack, work, matrix)
        stage, way, loosened = _entering(start, values, scale, basis, size)
        if stage < 0 and loosened < 0:
            return SOLVED if weights[0] > 0 else STUCK, taken
        if taken == pivots:
            break

        for row in range(rows):
            rate[row] = 0.0 if stage < 0 else values[place[stage], row] - values[place[stage] + way, row]
        if stage < 0:
            rate[tight[loosened]] = -scale[tight[loosened]]
        _absorb(values, scale, basis, size, rate, work, matrix)

        # The ratio test: the entering segment runs out, or a basic one does, or a limit is reached.
        length, leaving, reached = np.inf if stage < 0 else 1.0, -1, -1
        for member in range(size):
            room = 1 - fill[inside[member]] if work[member] > 0 else fill[inside[member]]
            if abs(work[member]) > TOLERANCE and max(room, 0.0) < length * abs(work[member]):
                length, leaving = max(room, 0.0) / abs(work[member]), member
        for row in range(1, rows):
            broken = slack[row] < -TOLERANCE * scale[row]
            closing = rate[row] if broken else -rate[row]
            room = -slack[row] if broken else max(slack[row], 0.0)
            if closing > 1e-3 * TOLERANCE * scale[row] and room < length * closing:
                length, leaving, reached = room / closing, -1, row

        if leaving < 0 and reached < 0:
            if stage < 0:
                return STUCK, taken
            place[stage] += way
            continue
        if leaving >= 0 and work[leaving] > 0:
            place[inside[leaving]] += 1
        if stage >= 0:
            place[stage] += min(way, 0)
            inside[size if leaving < 0 else leaving] = stage
            tight[size] = reached
        elif reached >= 0:
            tight[loosened] = reached
        else:
            inside[leaving], tight[loosened] = inside[size - 1], tight[size - 1]
            inside[size - 1] = tight[size - 1] = -1
    return GOING, pivots


@kernel
def _absorb(
    values: Floats, scale: Floats, basis: Basis, size: int, room: Floats, fills: Floats, matrix: Floats
) -> None:
    """Finds the basic segments' `fills` that use up the tight rows' `room`, and takes them off every row."""
    for member in range(size):
        row = basis.tight[member]
        fills[member] = room[row] / scale[row]
        for column in range(size):
            at = basis.place[basis.inside[column]]
            matrix[member, column] = (values[at + 1, row] - values[at, row]) / scale[row]
    _eliminate(matrix, fills, size)
    for member in range(size):
        at = basis.place[basis.inside[member]]
        for row in range(len(room)):
            room[row] -= fills[member] * (values[at + 1, row] - values[at, row])
    for member in range(size):
        room[basis.tight[member]] = 0.0


@kernel
def _price(
    values: Floats, scale: Floats, basis: Basis, size: int, slack: Floats, work: Floats, matrix: Floats
) -> None:
    """Weighs the rows so that no basic segment has a reduced cost. Broken limits come first."""
    weights = basis.weights
    weights[0] = 1.0
    for row in range(1, len(weights)):
        weights[row] = 0.0
        if slack[row] < -TOLERANCE * scale[row]:
            weights[0], weights[row] = 0.0, 1 / scale[row]
    for member in range(size):
        at = basis.place[basis.inside[member]]
        work[member] = 0.0
        for row in range(len(weights)):
            work[member] -= weights[row] * (values[at + 1, row] - values[at, row])
        for column in range(size):
            row = basis.tight[column]
            matrix[member, column] = (values[at + 1, row] - values[at, row]) / scale[row]
    _eliminate(matrix, work, size)
    for member in range(size):
        weights[basis.tight[member]] = work[member] / scale[basis.tight[member]]


@kernel
def _entering(start: Ints, values: Floats, scale: Floats, basis: Basis, size: int) -> tuple[int, int, int]:
    """What pays best: a stage and the way that it moves, or else a place in `tight`. -1 for neither."""
    weights = basis.weights
    best, chosen, chosen_way, loosened = 0.0, -1, 0, -1
    for member in range(size):
        reduced = weights[basis.tight[member]] * scale[basis.tight[member]]
        if reduced < best:
            best, loosened = reduced, member
    for stage in range(len(basis.place)):
        at, free = basis.place[stage], True
        for member in range(size):
            free &= basis.inside[member] != stage
        for way in range(-1, 2, 2):
            if free and start[stage] <= at + way < start[stage + 1]:
                reduced = terms = 0.0
                for row in range(len(weights)):
                    term = weights[row] * (values[at + way, row] - values[at, row])
                    reduced, terms = reduced + term, terms + abs(term)
                if reduced < min(best, -TOLERANCE * terms):
                    best, chosen, chosen_way, loosened = reduced, stage, way, -1
    return chosen, chosen_way, loosened


@kernel
def _eliminate(matrix: Floats, right: Floats, size: int) -> None:
    """Solves a small system in place, by Gauss-Jordan elimination with row exchanges."""
    for column in range(size):
        largest = column
        for row in range(column + 1, size):
            if abs(matrix[row, column]) > abs(matrix[largest, column]):
                largest = row
        right[column], right[largest] = right[largest], right[column]
        for other in range(size):
            matrix[column, other], matrix[largest, other] = matrix[largest, other], matrix[column, other]
        for row in range(size):
            if row != column:
                factor = matrix[row, column] / matrix[column, column]
                right[row] -= factor * right[column]
                for other in range(column, size):
                    matrix[row, other] -= factor * matrix[column, other]
    for row in range(size):
        right[row] /= matrix[row, row]
