"""All that a worker would otherwise load during its first task. Local workers share one import of it."""

import moocore  # noqa: F401
from numba.core.registry import cpu_target

import sweeps.running.tasks  # noqa: F401

cpu_target.target_context.refresh()
