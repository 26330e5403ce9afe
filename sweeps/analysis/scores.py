"""How a set of rows is scored, and the order in which such sets rank."""

import numpy as np
import pandas as pd

from sweeps.analysis.scan import Scan

# Tallies add up, so those of several groups can be merged without reading the rows again.
MERGED_TALLIES = ", ".join(
    f"sum({name})::{kind} AS {name}"
    for kind, names in (
        ("BIGINT", ("n_rows", "n_solvable", "n_feasible", "n_optimal", "n_gaps")),
        ("DOUBLE", ("gap_sum", "loss_sum", "time_sum")),
    )
    for name in names
)


def tallies(scan: Scan) -> str:
    """The SQL aggregates that score a group of `attempts`."""
    return f"""
        count(*) AS n_rows, count(gap) AS n_gaps,
        count(*) FILTER (solvable) AS n_solvable, count(*) FILTER (feasible) AS n_feasible,
        count(*) FILTER (gap <= {scan.optimal_gap!r}::DOUBLE) AS n_optimal,
        sum(gap) AS gap_sum, sum(loss) FILTER (feasible) AS loss_sum, sum(seconds) AS time_sum
    """


def best_rows(scan: Scan) -> str:
    """The table of each solver's best result at each point. Every setting tried counts towards its time."""
    return scan.table(
        "best_rows",
        f"""SELECT point, solver, bool_or(feasible) AS feasible, bool_or(gap_proved) AS gap_proved,
                   min(loss) FILTER (feasible) AS loss, min(gap) AS gap, sum(seconds) AS seconds,
                   count_if(crashed)::INT AS n_errors {_axes(scan)}
            FROM runs GROUP BY point, solver""",
    )


def points(scan: Scan) -> str:
    """The table of each point's least `loss`, and whether its reference is `proved`."""
    return scan.table(
        "points",
        f"""SELECT point, min(loss) AS loss, coalesce(bool_or(gap_proved), false) AS proved {_axes(scan)}
            FROM {best_rows(scan)} GROUP BY point""",
    )


def point_count(scan: Scan) -> int:
    return int(scan.value(f"SELECT count(*) FROM {points(scan)}"))


def hopeless_points(scan: Scan) -> str:
    """The table of points at which neither a solver nor the reference has a feasible design."""
    return scan.table(
        "hopeless_points", f"SELECT point FROM {points(scan)} WHERE loss IS NULL AND NOT proved"
    )


def attempts(scan: Scan, best: bool) -> str:
    """SQL for the rows to score, or the best of each solver, each marked `solvable` if a design exists."""
    source = best_rows(scan) if best else "runs"
    return f"(SELECT *, point NOT IN (FROM {hopeless_points(scan)}) AS solvable FROM {source})"


def with_shares(scan: Scan, tallied: pd.DataFrame) -> pd.DataFrame:
    """Turn tallies into scores. A failure at a solvable point lowers both shares."""
    solvable = tallied["n_solvable"].where(tallied["n_solvable"] > 0)
    return tallied.assign(
        runs=tallied["n_rows"],
        feasible_share=tallied["n_feasible"] / solvable,
        optimal_share=tallied["n_optimal"] / solvable if scan.has_gaps else np.nan,
        gap_mean=tallied["gap_sum"] / tallied["n_gaps"],
        seconds=tallied["time_sum"],
    )


def ranked(scores: pd.DataFrame) -> pd.DataFrame:
    """Best first: most often optimal, then most often feasible, then closest. Ties share a `rank`."""
    keys = pd.DataFrame(
        {
            "misses": -scores["optimal_share"],
            "failures": -scores["feasible_share"],
            "gap": scores["gap_mean"],
            "loss": (scores["loss_sum"] / scores["n_feasible"]).where(scores["n_gaps"] == 0),
        }
    )
    # Threads add up in any order, so the last digits of a mean must not decide a tie.
    keys = keys.map(lambda value: float(f"{value:.9e}")).round({"gap": 12})
    rank = keys.groupby(list(keys.columns), dropna=False).ngroup()
    return scores.assign(rank=rank).sort_values("rank", kind="stable", ignore_index=True)


def _axes(scan: Scan) -> str:
    """SQL to keep the axes when grouping by point."""
    return "".join(f", any_value({scan.alias[axis]}) AS {scan.alias[axis]}" for axis in scan.axes)
