"""The table that ranks solvers and their settings."""

import numpy as np
import pandas as pd

from sweeps.analysis.hypervolume import hypervolume_ratios, reference_point
from sweeps.analysis.scan import Scan
from sweeps.analysis.scores import MERGED_TALLIES, attempts, ranked, tallies, with_shares

SCORES = [
    "runs",
    "feasible_share",
    "optimal_share",
    "gap_mean",
    "gap_median",
    "gap_max",
    "hypervolume_ratio",
    "seconds",
]


def compare(scan: Scan, best: bool) -> pd.DataFrame:
    scores = standings(scan, best)
    scores["gap_median"] = scores["variant"].map(_median_gaps(scan, best, scores)).astype(float)
    scores["hypervolume_ratio"] = scores["variant"].map(hypervolume_ratios(scan, best)).astype(float)
    table = scores[["solver", *([] if best else scan.setting_columns), *SCORES]]
    table.attrs["reference_point"] = reference_point(scan)
    return table


def standings(scan: Scan, best: bool) -> pd.DataFrame:
    """The ranked scores of each variant: a solver with one combination of settings, or with its best."""
    keys = _variant_keys(scan, best)
    totals = scan.table(
        "best_totals" if best else "totals",
        f"""SELECT hash({keys}) AS variant, {keys}, {MERGED_TALLIES}, max(gap) AS gap_max
            FROM {gap_counts(scan, best)} GROUP BY {keys}""",
    )
    solvers = sorted(scan.settings, key=lambda solver: solver != "exact")
    tallied = scan.frame(f"FROM {totals} ORDER BY list_position(?, solver), {keys}", solvers)
    names = {scan.alias[setting]: setting for setting in scan.setting_columns}
    return ranked(with_shares(scan, tallied.rename(columns=names)))


def has_choices(scan: Scan) -> bool:
    """Whether any solver ran with more than one combination of settings. If not, `best` changes nothing."""
    return not standings(scan, best=False)["solver"].is_unique


def gap_counts(scan: Scan, best: bool) -> str:
    """The table of each variant's tallies at each distinct gap. Points that share designs merge."""
    keys = _variant_keys(scan, best)
    return scan.table(
        "best_gap_counts" if best else "gap_counts",
        f"""SELECT hash({keys}) AS variant, {keys}, gap, {tallies(scan)}
            FROM {attempts(scan, best)} GROUP BY {keys}, gap""",
    )


def _variant_keys(scan: Scan, best: bool) -> str:
    return scan.aliases([] if best else scan.setting_columns, "solver")


def _median_gaps(scan: Scan, best: bool, scores: pd.DataFrame) -> pd.Series:
    """Exact medians: pick the middle ranks as the sorted gaps stream past."""
    sizes = scores[scores["n_gaps"] > 0].set_index("variant")["n_gaps"].sort_index()
    counts = sizes.to_numpy()
    ranks = np.cumsum(counts) - counts + np.stack([(counts - 1) // 2, counts // 2])
    middles = np.full(ranks.shape, np.nan)
    passed = 0
    for batch in scan.batches(
        f"SELECT gap, n_gaps FROM {gap_counts(scan, best)} WHERE gap IS NOT NULL ORDER BY variant, gap"
    ):
        ends = passed + np.cumsum(batch["n_gaps"].to_numpy())
        here = (ranks >= passed) & (ranks < ends[-1])
        middles[here] = batch["gap"].to_numpy()[np.searchsorted(ends, ranks[here], side="right")]
        passed = ends[-1]
    return pd.Series(middles.mean(axis=0), index=sizes.index)
