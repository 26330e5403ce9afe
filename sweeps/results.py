"""A results folder, opened for reading."""

import os
from collections.abc import Sequence
from typing import Any

import pandas as pd
import pyarrow.parquet as pq

from sweeps.store import Store, open_store


class Results:
    """The tables of a sweep."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def runs(self, columns: Sequence[str] | None = None, filters: Any = None) -> pd.DataFrame:
        """One row per grid point, solver and combination of settings."""
        return self._read("runs", columns, filters)

    def frontier(self, columns: Sequence[str] | None = None, filters: Any = None) -> pd.DataFrame:
        """Per scenario and solver, the feasible designs that no other of that solver dominates."""
        return self._read("frontier", columns, filters)

    def _read(self, table: str, columns: Sequence[str] | None, filters: Any) -> pd.DataFrame:
        condition = None if filters is None else pq.filters_to_expression(filters)
        frame: pd.DataFrame = self._store.dataset(table).to_table(columns, filter=condition).to_pandas()
        return frame


def open_results(folder: str | os.PathLike[str]) -> Results:
    """Open the folder, or fsspec URL, that a sweep wrote."""
    return Results(open_store(folder))
