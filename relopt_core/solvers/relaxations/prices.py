"""The search for multipliers: prices on the limits at which the stages' own best units just meet them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relopt_core.arrays import Bools, Floats
from relopt_core.solvers.relaxations.program import Program
from relopt_core.solvers.relaxations.relaxing import Relaxed

TOLERANCE = 1e-9  # how closely a priced limit is met, as a share of it
MOST_STEPS = 80
MOST_EVALUATIONS = 1000
MOST_TRIALS = 60  # along one direction
MOST_JUMPS = 3


class Reply(NamedTuple):
    """The units that each stage chooses at some prices."""

    prices: Floats
    x: Floats
    totals: Floats  # of each row, the objective first
    slopes: Floats  # [stage, row]
    give: Floats  # how fast a stage's units fall as their price rises; 0 at an end of its range


Respond = Callable[[Floats], Reply]


def climb_prices(
    program: Program,
    respond: Respond,
    prices: Floats,
    *,
    only: Bools | None = None,
    watch: Callable[[Reply], None] = lambda _: None,
) -> Relaxed:
    """Maximises the Lagrangian dual by Newton's method, over all the limits' prices or `only` some."""
    reply, jumps = respond(prices), 0
    most_evaluations = program.evaluations + MOST_EVALUATIONS
    for step in range(MOST_STEPS):
        watch(reply)
        excess = reply.totals[1:] - program.limit
        if only is not None:
            excess = np.where(only, excess, 0.0)
        miss = np.where(reply.prices > 0, np.abs(excess), excess) / program.scale
        if (miss <= TOLERANCE).all():
            return Relaxed(reply.x, reply.prices, jumps == 0 or _is_stationary(respond, reply))
        if jumps == MOST_JUMPS or program.evaluations > most_evaluations:
            break
        if not np.isfinite(excess).all() or program.refutes(reply.prices):
            break
        moving = (reply.prices > 0) | (excess > 0)
        if step > 5 and step % 3 == 0:
            # A price that is orders of magnitude too small gains little from a step shared with the others.
            moving = miss == miss.max()
        reply, jumped = _follow(program, respond, reply, _direction(program, reply, excess, moving))
        jumps += jumped
    return Relaxed(reply.x, reply.prices, False)


def _is_stationary(respond: Respond, reply: Reply) -> bool:
    """Whether no stage rests on a slope, as one that is left in the middle of a jump may."""
    terms = reply.slopes * np.append(1.0, reply.prices)
    level = np.abs(terms.sum(axis=1)) <= 1e-6 * np.abs(terms).sum(axis=1)
    return bool((level | (np.abs(respond(reply.prices).x - reply.x) <= 1e-6)).all())


def _direction(program: Program, reply: Reply, excess: Floats, moving: Bools) -> Floats:
    """Newton's step for the prices that are `moving`."""
    prices, direction = reply.prices, np.zeros(len(excess))
    root = reply.slopes[:, 1:] * np.sqrt(reply.give)[:, None]
    size = np.abs(root).max(axis=0)
    deaf = moving & (size == 0) & (np.abs(excess) > TOLERANCE * program.scale)
    if deaf.any():
        # No stage answers a small change of this price, so only its sign is known.
        row = np.argmax(deaf * np.abs(excess) / program.scale)
        guess = prices[row] or program.rough_prices[row] or (abs(reply.totals[0]) or 1.0) / program.scale[row]
        direction[row] = np.sign(excess[row]) * guess
        return direction
    moving = moving & (size > 0)
    while True:
        scaled = root[:, moving] / size[moving]
        # The ridge keeps the step defined where more limits bind than stages are free.
        curvature = scaled.T @ scaled + 1e-11 * np.eye(scaled.shape[1])
        direction[moving] = np.linalg.solve(curvature, excess[moving] / size[moving]) / size[moving]
        blocked = (prices == 0) & (direction < 0)
        if not blocked.any():
            return direction
        moving &= ~blocked
        direction[blocked] = 0


def _follow(program: Program, respond: Respond, start: Reply, direction: Floats) -> tuple[Reply, bool]:
    """Moves the prices until the dual has nearly stopped rising, and says if a stage's units jump there."""
    # Prices may have to change by hundreds of orders of magnitude, up or down. So the search is on the log of
    # `far`, which runs from 0 at the start to infinity where a price reaches zero.
    to_zero = np.where(direction < 0, start.prices / -direction, np.inf)
    reach = float(to_zero.min())
    end = np.where(to_zero == reach, 0.0, np.maximum(start.prices + reach * direction, 0.0))

    def rise(reply: Reply) -> float:
        return float(direction @ (reply.totals[1:] - program.limit))

    first = rise(start)
    before, beyond, near, too_far = start, None, 0.0, np.inf
    if reach <= 1:
        beyond = respond(end)
        if rise(beyond) >= 0:
            return beyond, False
    far, stride = 1 / (reach - 1) if 1 < reach < np.inf else 1.0, 4.0
    for _ in range(MOST_TRIALS):
        prices = start.prices + far * direction if reach == np.inf else (start.prices + far * end) / (1 + far)
        if not np.isfinite(prices).all():
            break
        reply = respond(prices)
        left = rise(reply)
        if -0.1 * first <= left <= 0.25 * first or (left > 0 and program.refutes(prices)):
            return reply, False
        if left > 0:
            before, near = reply, far
            if beyond is None and reach < np.inf and far > 1:
                beyond = respond(end)
                if rise(beyond) >= 0:
                    return beyond, False
        else:
            beyond, too_far = reply, far
        if too_far <= near * (1 + 1e-10):
            break
        # Newton's guess, which needs the rate at which the prices move with the log of `far`.
        pace = far if reach == np.inf else reach * far / (1 + far) / (1 + far)
        moved = reply.slopes[:, 1:] @ direction
        guess = float(far * np.exp(left / (pace * (moved @ (moved * reply.give)))))
        if near > 0 and too_far < np.inf:
            middle = np.sqrt(near) * np.sqrt(too_far)
            inside = abs(np.log(guess / middle)) < 0.45 * np.log(too_far / near)
            far = guess if inside else middle
        else:
            stride = min(stride**2, 1e30)
            far = min(max(far * 2, guess), far * stride) if left > 0 else far / stride
    if beyond is None or not rise(beyond) < 0:
        return before, True
    # The dual has a corner here, and the units that meet the limits lie between those on its two sides.
    share = rise(before) / (rise(before) - rise(beyond))
    return Reply(*(a + share * (b - a) for a, b in zip(before, beyond, strict=True))), True
