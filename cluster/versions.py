"""Check that a scheduler and its workers have this release. Dask does not compare our package."""

import importlib.metadata
import pkgutil
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from distributed import Client

from cluster.asking import ask
from cluster.errors import ClusterError

_DISTRIBUTION = "relopt"
_NAMED = 5


@cache
def release() -> str:
    return importlib.metadata.version(_DISTRIBUTION)


def check_cluster(client: Client, modules: Sequence[str] = ()) -> None:
    """Raise a ClusterError that names whoever lacks this release, or cannot import one of `modules`."""
    faults = {
        who: f"{who} has {_DISTRIBUTION} {found}"
        if isinstance(found, str)
        else f"{who} has no {_DISTRIBUTION}"
        for who, found in _ask_all(client, importlib.metadata.version, _DISTRIBUTION).items()
        if found != release()
    }
    # Our own module is tried too, since an unrelated package may hold its name.
    for module in [__name__, *modules]:
        for who, found in _ask_all(client, pkgutil.resolve_name, f"{module}:__name__").items():
            if isinstance(found, Exception):
                faults.setdefault(who, f"{who} cannot import {module} ({found})")
    if faults:
        lines = [f"{fault}." for fault in faults.values()]
        if len(lines) > _NAMED:
            lines[_NAMED:] = [f"So it is with {len(lines) - _NAMED} more workers."]
        fix = f"Install {_DISTRIBUTION} {release()} there, as it is here, and restart them."
        raise ClusterError("\n".join([*lines, fix]))


def _ask_all(client: Client, function: Callable[[str], Any], argument: str) -> dict[str, Any]:
    """Each one's answer or exception. Only the standard library's functions are sure to exist over there."""

    async def gather() -> dict[str, Any]:
        try:
            answer = await client.run_on_scheduler(function, argument)
        except Exception as error:
            answer = error
        workers = await client.run(function, argument, on_error="return")
        answers = {f"The scheduler at {client.scheduler.address}": answer}
        answers |= {f"The worker at {address}": answer for address, answer in workers.items()}
        # Whoever left in the meantime is not at fault.
        return {who: answer for who, answer in answers.items() if not isinstance(answer, OSError)}

    return ask(client, gather, patience=300)
