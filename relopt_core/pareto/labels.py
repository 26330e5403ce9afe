"""Labels: the totals of partial designs, a row each.

A row has the columns of a ledger, then its tag, the label that it extends, and the choice that it adds.
"""

import numpy as np

from relopt_core.arrays import Floats, Ints
from relopt_core.kernels import kernel
from relopt_core.pareto.tree import first_within, insert, plant

TAG, PARENT, CHOICE = -3, -2, -1
EXTRA = 3


@kernel
def ranking(labels: Floats) -> Ints:
    """The rows in order of their columns and tag, by merge sort."""
    count, tag = len(labels), labels.shape[1] + TAG
    order, merged = np.empty(count, np.int64), np.empty(count, np.int64)
    for row in range(count):
        order[row] = row
    run = 1
    while run < count:
        for first in range(0, count, 2 * run):
            middle, last = min(first + run, count), min(first + 2 * run, count)
            left, right = first, middle
            for place in range(first, last):
                from_left = right == last
                if left < middle and right < last:
                    one, other, column = order[left], order[right], 0
                    while column < tag and labels[one, column] == labels[other, column]:
                        column += 1
                    from_left = labels[one, column] <= labels[other, column]
                merged[place] = order[left if from_left else right]
                left, right = left + from_left, right + 1 - from_left
        order, merged, run = merged, order, 2 * run
    return order


@kernel
def undominated(labels: Floats) -> Floats:
    """The labels that no other is as good as in every column, in order. The least tag wins a tie."""
    order, width = ranking(labels), labels.shape[1] - EXTRA
    tree, leaf = plant(labels, order, width)
    limit, count = np.empty(width), 0
    for rank in range(len(order)):
        row = order[rank]
        for column in range(width):
            limit[column] = labels[row, column]
        if first_within(tree, limit, rank, rank >= 0) == rank:
            insert(tree, leaf[rank], labels, row, rank)
            order[count] = row
            count += 1
    kept = np.empty((count, labels.shape[1]))
    for place in range(count):
        for column in range(labels.shape[1]):
            kept[place, column] = labels[order[place], column]
    return kept


@kernel
def with_room(rows: Floats, used: int, wanted: int) -> Floats:
    """`rows` if it has `wanted` rows, or else a longer array that begins with its `used` ones."""
    if wanted <= len(rows):
        return rows
    longer = np.empty((max(wanted, 2 * len(rows)), rows.shape[1]))
    for row in range(used):
        for column in range(rows.shape[1]):
            longer[row, column] = rows[row, column]
    return longer
