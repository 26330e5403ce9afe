"""The size of a sweep, worked out without listing it."""

import math
from collections import Counter
from typing import Any

import numpy as np

from sweeps.running.tasks import chunk_rows
from sweeps.spec.sweep import Sweep
from sweeps.store.schemas import runs_schema

# Rough costs in Parquet. Most columns repeat a few values, unless the solver chooses r or scenarios differ.
_BYTES_PER_FILE_COLUMN = 600
_BYTES_PER_ROW = 7
_BYTES_PER_CELL = 0.15


def make_plan(sweep: Sweep) -> dict[str, Any]:
    axes = []
    for path, values in sweep.grid.axes.items():
        least, greatest = values.at(np.array(values.extremes())).tolist()
        axes.append({"axis": path, "values": values.size, "least": least, "greatest": greatest})
    variants = Counter(variant.name for variant in sweep.variants)
    columns = len(runs_schema(sweep))
    distinct = 1.0 if sweep.problem.chooses_r else sweep.scenarios.size / sweep.points
    per_row = _BYTES_PER_ROW + columns * (_BYTES_PER_CELL + 3 * distinct)
    return {
        "problem": sweep.problem.origin,
        "axes": axes,
        "solvers": [
            {"solver": name, "settings": own, "rows": own * sweep.points} for name, own in variants.items()
        ],
        "points": sweep.points,
        "scenarios": sweep.scenarios.size,
        "rows": sweep.rows,
        "tasks": math.ceil(sweep.rows / chunk_rows(columns, len(sweep.variants))),
        "bytes": round(sweep.rows * per_row + columns * _BYTES_PER_FILE_COLUMN),
    }
