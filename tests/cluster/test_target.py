import pytest

from cluster import Target, TargetError

TLS = {"tls_ca_file": "ca.pem", "tls_cert": "cert.pem"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 0}, "1 or more"),
        ({"workers": 2, "scheduler": "localhost"}, "only one"),
        ({"scheduler": "localhost", "scheduler_file": "file"}, "only one"),
        ({"wait": 0}, "above 0"),
        ({"wait": float("nan")}, "above 0"),
        ({"scheduler": ""}, "not a scheduler's address"),
        ({"scheduler": "http://localhost:8787"}, "not a scheduler's address"),
        ({"scheduler": "localhost:port"}, "not a scheduler's address"),
        ({"scheduler": "localhost:99999"}, "not a scheduler's address"),
        ({"scheduler": "cluster/scheduler.json"}, "not a scheduler's address"),
        ({"tls_cert": "cert.pem"}, "--tls-ca-file"),
        ({"scheduler": "tcp://localhost:1", **TLS}, "not encrypted"),
    ],
)
def test_refused(options, message):
    with pytest.raises(TargetError, match=message):
        Target(**options)


@pytest.mark.parametrize(
    ("options", "address", "full"),
    [
        ({}, "localhost", "tcp://localhost:8786"),
        ({}, "[::1]:99", "tcp://[::1]:99"),
        ({}, "tcp://localhost:99/", "tcp://localhost:99"),
        (TLS, "localhost:99", "tls://localhost:99"),
    ],
)
def test_an_address_is_completed(options, address, full):
    assert Target(**options).full_address(address) == full


def test_files_that_are_no_certificates(tmp_path):
    (file := tmp_path / "notes.txt").write_text("not a certificate")
    with pytest.raises(TargetError, match="PEM"):
        Target(tls_ca_file=file, tls_cert=file).security()
