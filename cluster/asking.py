"""Questions to a scheduler, which never wait for ever."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import TypeVar

from distributed import Client

from cluster.errors import ClusterError
from cluster.target import DEFAULT_WAIT

Answer = TypeVar("Answer")


def ask(client: Client, question: Callable[[], Awaitable[Answer]], patience: float = DEFAULT_WAIT) -> Answer:
    """Await `question()` on the client's event loop. A lost or silent scheduler is a ClusterError."""

    async def answer() -> Answer:
        pending = asyncio.ensure_future(question())
        # Counted in steps, so that a laptop's sleep does not use up the patience.
        for _ in range(int(patience * 10)):
            await asyncio.wait([pending], timeout=0.1)
            if pending.done():
                return pending.result()
            if client.status != "running":
                break
        pending.cancel()
        raise TimeoutError

    lost = lost_scheduler(client)
    if client.status != "running":
        raise lost
    try:
        return asyncio.run_coroutine_threadsafe(answer(), client.loop.asyncio_loop).result()
    except OSError as error:
        raise lost from error


def count_threads(client: Client, wait: float = DEFAULT_WAIT) -> int:
    """How many tasks the cluster can run at once. It costs the same for any number of workers."""
    identity = ask(client, lambda: client.scheduler.identity(n_workers=0), max(wait, DEFAULT_WAIT))
    return int(identity["total_threads"])


def lost_scheduler(client: Client) -> ClusterError:
    return ClusterError(f"The connection to {_scheduler(client)} was lost.")


def no_workers(client: Client, wait: float) -> ClusterError:
    return ClusterError(
        f"No workers were at {_scheduler(client)} for {wait:g} s. Start some, or allow longer with --wait."
    )


def _scheduler(client: Client) -> str:
    return f"the scheduler {client.scheduler.address}" if client.scheduler else "the scheduler"
