"""Get a client for a target, within its deadline."""

import json
import logging
import ssl
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from distributed import Client

from cluster.asking import count_threads, no_workers
from cluster.errors import ClusterError, TargetError
from cluster.local import local_cluster
from cluster.target import Target
from cluster.versions import check_cluster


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
        with quiet_dask(), local_cluster(target, preload) as cluster:
            client = Client(cluster.scheduler_address, security=cluster.security, set_as_default=False)
            with closing(client):
                yield client
    else:
        deadline = time.monotonic() + target.wait
        with quiet_dask(), closing(_reach(target, deadline)) as client:
            _check(client, target.wait, deadline, preload)
            yield client


@contextmanager
def quiet_dask() -> Iterator[None]:
    """Dask logs tracebacks for lost workers and closing connections, which we report in our own words."""
    logger = logging.getLogger("distributed")
    level = logger.level
    if level != logging.DEBUG:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        logger.setLevel(level)


def _reach(target: Target, deadline: float) -> Client:
    security = target.security()
    while True:
        # The file is read anew each time: it may be a dead scheduler's, about to be replaced.
        try:
            address = target.full_address(target.scheduler or _address_in(Path(target.scheduler_file or "")))
        except FileNotFoundError:
            trouble = f"The scheduler file {target.scheduler_file} did not appear"
        except (OSError, ValueError, LookupError, TypeError) as error:
            if isinstance(error, TargetError):
                raise
            trouble = f"The scheduler file {target.scheduler_file} did not give an address"
        else:
            if address.startswith("tls://") and not security.tls_ca_file:
                raise ClusterError(
                    f"The scheduler at {address} needs TLS. Give --tls-ca-file, --tls-cert and --tls-key."
                )
            timeout = min(max(deadline - time.monotonic(), 1), 10)
            try:
                return Client(address, security=security, timeout=timeout, set_as_default=False)
            except (OSError, ssl.SSLError) as error:
                trouble = f"No scheduler answered at {address} ({error.__cause__ or error})"
        if time.monotonic() >= deadline:
            raise ClusterError(
                f"{trouble} within {target.wait:g} s. Start the scheduler, or allow longer with --wait."
            )
        time.sleep(0.1)


def _address_in(file: Path) -> str:
    return str(json.loads(file.read_bytes())["address"])


def _check(client: Client, wait: float, deadline: float, preload: Sequence[str]) -> None:
    while not count_threads(client):
        if time.monotonic() >= deadline:
            raise no_workers(client, wait)
        time.sleep(0.1)
    check_cluster(client, preload)
