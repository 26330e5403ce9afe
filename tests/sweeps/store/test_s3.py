"""An object store, served on loopback by moto."""

import json

import pytest
import s3fs
from moto.server import ThreadedMotoServer

from tests.sweeping import assert_same_tables, sweep, write_sweep


@pytest.fixture
def bucket(monkeypatch, tmp_path):
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    # Set before any process starts, so that none looks further for an endpoint or for credentials.
    for name, value in {
        "AWS_ENDPOINT_URL": endpoint,
        "FSSPEC_S3_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": str(tmp_path / "none"),
        "AWS_SHARED_CREDENTIALS_FILE": str(tmp_path / "none"),
        "NO_PROXY": "127.0.0.1",
        "no_proxy": "127.0.0.1",
    }.items():
        monkeypatch.setenv(name, value)
    files = s3fs.S3FileSystem(
        endpoint_url=endpoint, key="testing", secret="testing", use_listings_cache=False
    )
    files.mkdir("bucket")
    yield files
    files.rm("bucket", recursive=True)
    server.stop()


def test_a_sweep_is_run_and_extended_in_a_bucket(bucket, processes, run, tmp_path):
    grid = {"budget.weight": {"from": 100, "to": 400, "num": 1000}}
    small = sweep(range(100, 110), grid=grid)
    large = sweep(
        range(100, 130),
        [{"name": "sharma"}, {"name": "nakagawa", "alpha": [0, 0.25, 0.5, 0.75, 1, 2, 3]}],
        grid,
    )
    for source in (small, large):
        file = write_sweep(tmp_path / "sweep.toml", source)
        process = processes.relopt("run", file, "--out", "s3://bucket/results", "--workers", 1)
        assert process.finish() == 0, process.err()

    status = json.loads(bucket.cat("bucket/results/_relopt/status.json"))
    assert (status["state"], status["rows_done"]) == ("done", 240_000)
    assert not bucket.find("bucket/results/_relopt/staged")
    bucket.get("bucket/results", str(tmp_path / "copy"), recursive=True)
    assert_same_tables(tmp_path / "copy", run(large))


def test_a_missing_bucket_is_storage_trouble(bucket, processes, tmp_path):
    process = processes.relopt(
        "run", write_sweep(tmp_path / "sweep.toml", sweep()), "--out", "s3://none/results"
    )
    assert process.finish() == 3
    assert "Cannot write s3://none/results" in process.err()
    assert not bucket.exists("none")
