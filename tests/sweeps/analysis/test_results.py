"""Reading results: pushdown, other file systems, damage, and the limits that the SQL engine is held to."""

import tempfile

import duckdb
import pandas as pd
import pyarrow.parquet as pq
import pytest

from relopt_core import InputError
from sweeps.analysis.scan import Scan
from sweeps.store.folder import StoreError
from tests.sweeps.analysis.made_up import product, stored

ROWS = product(budget_cost=[1, 2, 3], alpha=[0.1, 0.2]).assign(gap=[0, 0.1, 0, 0.2, None, 0.3])
SETTINGS = {"guess": ["alpha"]}


def test_runs_takes_columns_and_filters_as_pandas_does(tmp_path):
    results = stored(tmp_path, ROWS, SETTINGS, files=2)
    filters = [[("alpha", "==", 0.2), ("gap", ">", 0.1)], [("budget_cost", "in", [1])]]
    expected = pd.read_parquet(tmp_path / "runs", columns=["gap", "solver"], filters=filters)
    pd.testing.assert_frame_equal(results.runs(["gap", "solver"], filters), expected)
    assert len(expected) == 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"columns": ["gapp"]}, 'Did you mean "gap"'),
        ({"filters": [("alfa", "==", 1)]}, 'Did you mean "alpha"'),
        ({"filters": [("alpha", "==", "high")]}, "Write a list such as"),
        ({"filters": "alpha > 1"}, "Write a list such as"),
    ],
)
def test_a_bad_column_or_filter_is_explained(tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        stored(tmp_path, ROWS, SETTINGS).runs(**arguments)


def test_columns_that_are_not_needed_are_not_read(tmp_path):
    results = stored(tmp_path, ROWS.assign(message="unread"), SETTINGS)
    file = tmp_path / "runs" / "0.parquet"
    metadata = pq.read_metadata(file)
    chunk = metadata.row_group(0).column(metadata.schema.names.index("message"))
    with file.open("r+b") as content:
        content.seek(chunk.dictionary_page_offset)
        content.write(b"\xff" * chunk.total_compressed_size)
    assert len(results.runs(["gap"])) == 6
    assert len(results.compare()) == len(results.sensitivity()) == 2
    with pytest.raises(StoreError, match="Cannot read"):
        results.runs()


def test_a_damaged_file_is_storage_trouble(tmp_path):
    results = stored(tmp_path, ROWS, SETTINGS, files=2)
    (tmp_path / "runs" / "1.parquet").write_bytes(b"not parquet")
    with pytest.raises(StoreError, match=r"1\.parquet"):
        results.compare()


def test_runs_without_their_columns_are_not_read(tmp_path):
    results = stored(tmp_path, ROWS, SETTINGS)
    (tmp_path / "runs" / "0.parquet").unlink()
    with pytest.raises(StoreError, match="lost some of its files"):
        results.compare()


def test_any_file_system_gives_the_same_answers(tmp_path, relopt):
    local = stored(tmp_path / "it's [*] here", ROWS, SETTINGS, files=2)
    remote = stored(f"memory://{tmp_path.name}/out", ROWS, SETTINGS, files=2)
    pd.testing.assert_frame_equal(remote.compare(), local.compare())
    pd.testing.assert_frame_equal(remote.sensitivity(), local.sensitivity())
    assert relopt("report", remote.url).out == f"{remote.url}/report.html\n"


def test_the_engine_opens_no_file_and_leaves_none(tmp_path, monkeypatch):
    results = stored(tmp_path / "out", ROWS, SETTINGS)
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    with Scan(results.url) as scan:
        settings = scan.frame("SELECT name, value FROM duckdb_settings()").set_index("name")["value"]
        assert settings["autoinstall_known_extensions"] == settings["autoload_known_extensions"] == "false"
        assert settings["temp_directory"].startswith(str(scratch))
        with pytest.raises(duckdb.PermissionException):
            scan.frame("FROM read_text(?)", str(tmp_path / "out" / "relopt.json"))
    assert not list(scratch.iterdir())
