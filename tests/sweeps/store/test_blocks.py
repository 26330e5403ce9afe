import numpy as np
import pytest

from sweeps.store.blocks import Block


def rows(blocks):
    places = ((block, *place) for block in blocks for place in np.argwhere(block.mask()))
    return sorted((block.variants[down], block.points[across]) for block, down, across in places)


@pytest.mark.parametrize("density", [0.3, 0.8, 1])
def test_rejoined_pieces_hold_the_same_rows_and_start_at_different_corners(density):
    random = np.random.default_rng(0)
    block = Block.whole(0, range(7, 47), range(2, 5)).only(random.random((3, 40)) < density)
    pieces = [bit for chunk in block.divide(25) for band in chunk.by_variants(1) for bit in band.divide(2)]
    for cut in range(len(pieces)):
        done, rest = block.rejoin(pieces[:cut]), block.rejoin(pieces[cut:])
        assert (rows(done), rows(rest)) == (rows(pieces[:cut]), rows(pieces[cut:]))
        corners = {(piece.points.start, piece.variants.start) for piece in done + rest}  # They name files.
        assert len(corners) == len(done + rest) < len(pieces)
