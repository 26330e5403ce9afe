"""Get a client for a target, within its deadline."""

import json
import ssl
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from distributed import Client, Security

from cluster.asking import count_threads, no_workers
from cluster.errors import ClusterError, TargetError
from cluster.local import local_cluster
from cluster.quiet import quiet_dask
from cluster.target import Target
from cluster.versions import check_scheduler, check_workers


class _NotYet(Exception):
    """Why there is no scheduler so far."""


@contextmanager
def connect(target: Target, client: Client | None = None, preload: Sequence[str] = ()) -> Iterator[Client]:
    """A client whose cluster has workers, and this release on each of them. Raises ClusterError otherwise.

    A caller's `client` is checked and left open; then only the target's `wait` counts. `preload` names the
    modules that the tasks need. Local workers import them once for all; other workers must be able to.
    """
    if client is not None:
        if client.asynchronous:
            raise TargetError("The client is asynchronous. Pass one made without asynchronous=True.")
        _check(client, target.wait, time.monotonic() + target.wait, preload)
        yield client
    elif target.local:
        with quiet_dask(), local_cluster(target.workers, target.security(), preload) as cluster:
            client = Client(cluster.scheduler_address, security=cluster.security, set_as_default=False)
            with _closing(client):
                yield client
    else:
        deadline = time.monotonic() + target.wait
        with quiet_dask(), _closing(_reach(target, deadline)) as client:
            _check(client, target.wait, deadline, preload)
            yield client


@contextmanager
def _closing(client: Client) -> Iterator[Client]:
    try:
        yield client
    finally:
        # A silent scheduler never returns the goodbye.
        with suppress(OSError):
            client.close(timeout=2)


def _reach(target: Target, deadline: float) -> Client:
    security = target.security()
    while True:
        try:
            # The file is read anew each time: it may be a dead scheduler's, about to be replaced.
            address = target.full_address(target.scheduler or _address_in(Path(target.scheduler_file or "")))
            return _dial(address, security, timeout=min(max(deadline - time.monotonic(), 1), 5))
        except _NotYet as trouble:
            if time.monotonic() >= deadline:
                raise ClusterError(
                    f"{trouble} Gave up after {target.wait:g} s; --wait allows longer."
                ) from trouble
        time.sleep(0.1)


def _address_in(file: Path) -> str:
    try:
        return str(json.loads(file.read_bytes())["address"])
    except FileNotFoundError as error:
        raise _NotYet(f"The scheduler file {file} did not appear. Is the scheduler running?") from error
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise _NotYet(f"The scheduler file {file} did not give an address. Is it the right file?") from error


def _dial(address: str, security: Security, timeout: float) -> Client:
    encrypted = address.startswith(("tls:", "wss:"))
    if encrypted and not security.tls_ca_file:
        raise ClusterError(
            f"The scheduler at {address} needs TLS. Give --tls-ca-file, --tls-cert and --tls-key."
        )
    try:
        return Client(address, security=security, timeout=timeout, set_as_default=False)
    except OSError as error:
        if isinstance(cause := error.__cause__, ssl.SSLCertVerificationError):
            raise ClusterError(
                f"The TLS certificate of the scheduler at {address} is not trusted: {cause.verify_message}. "
                "Give the --tls-ca-file that signed it."
            ) from error
        doubt = "and does it trust this TLS certificate" if encrypted else "without TLS"
        raise _NotYet(f"No scheduler answered at {address}. Is it running there, {doubt}?") from error


def _check(client: Client, wait: float, deadline: float, preload: Sequence[str]) -> None:
    check_scheduler(client)
    while not count_threads(client):
        if time.monotonic() >= deadline:
            raise no_workers(client, wait)
        time.sleep(0.1)
    check_workers(client, preload)
