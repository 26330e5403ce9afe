"""The derivative of a formula in `r`, as another formula, so that interval arithmetic can prove its sign."""

import math
from collections.abc import Callable

from relopt_core.model.formula import OPERATIONS, Formula, Program

# Longer derivatives than this take long to bound, and their bounds are too wide to prove anything.
MOST_STEPS = 20_000


def _number(value: float) -> Program:
    return (("number", value),)


ZERO, ONE = _number(0.0), _number(1.0)


def _call(name: str, *arguments: Program) -> Program:
    return (*(step for argument in arguments for step in argument), ("call", name))


def _add(a: Program, b: Program) -> Program:
    return b if a == ZERO else a if b == ZERO else _call("add", a, b)


def _times(a: Program, b: Program) -> Program:
    return ZERO if ZERO in (a, b) else b if a == ONE else a if b == ONE else _call("mul", a, b)


def _power(a: Program, exponent: float, factor: float = 1.0) -> Program:
    return _times(_number(factor), _call("pow", a, _number(exponent)))


# For each smooth operation, its slope in each of its arguments.
SLOPES: dict[float | str, Callable[..., tuple[Program, ...]]] = {
    "add": lambda a, b: (ONE, ONE),
    "sub": lambda a, b: (ONE, _number(-1.0)),
    "mul": lambda a, b: (b, a),
    "div": lambda a, b: (_power(b, -1.0), _times(a, _power(b, -2.0, -1.0))),
    "pow": lambda a, b: (
        _times(b, _call("pow", a, _call("sub", b, ONE))),
        _times(_call("pow", a, b), _call("log", a)),
    ),
    "neg": lambda a: (_number(-1.0),),
    "exp": lambda a: (_call("exp", a),),
    "expm1": lambda a: (_call("exp", a),),
    "log": lambda a: (_power(a, -1.0),),
    "log1p": lambda a: (_power(_add(a, ONE), -1.0),),
    "log2": lambda a: (_power(a, -1.0, 1 / math.log(2)),),
    "log10": lambda a: (_power(a, -1.0, 1 / math.log(10)),),
    "sqrt": lambda a: (_power(a, -0.5, 0.5),),
    "sin": lambda a: (_call("cos", a),),
    "cos": lambda a: (_call("neg", _call("sin", a)),),
    "tan": lambda a: (_power(_call("cos", a), -2.0),),
    "sinh": lambda a: (_call("cosh", a),),
    "cosh": lambda a: (_call("sinh", a),),
    "tanh": lambda a: (_power(_call("cosh", a), -2.0),),
}


def slope_in_r(formula: Formula) -> Formula | None:
    """None if `r` passes through an operation that is not in `SLOPES`, or the result is too long."""
    stack: list[tuple[Program, Program]] = []  # each operand, and its derivative
    for kind, value in formula.program:
        if kind != "call":
            stack.append((((kind, value),), ONE if value == "r" else ZERO))
            continue
        count = OPERATIONS[value].nin
        arguments, inner = zip(*stack[-count:], strict=True)
        slope = ZERO
        if any(own != ZERO for own in inner):
            if value not in SLOPES:
                return None
            for outer, own in zip(SLOPES[value](*arguments), inner, strict=True):
                slope = _add(slope, _times(outer, own))
        if len(slope) > MOST_STEPS:
            return None
        stack[-count:] = [(_call(str(value), *arguments), slope)]
    return Formula(stack[0][1])
