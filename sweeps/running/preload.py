"""All that a worker would otherwise load during its first task. Local workers share one import of it."""

import sys
import threading

import moocore  # noqa: F401
from numba.core.registry import cpu_target

import sweeps.running.tasks  # noqa: F401

# numba would import all of scipy.linalg, a tenth of a sweep's start-up, just to learn whether it has BLAS
# for numpy.convolve. Hidden for that moment, it falls back on a loop, and can still be imported later.
_BLAS = "scipy.linalg.cython_blas"
if "scipy.linalg" not in sys.modules and threading.active_count() == 1:  # so nobody else can be importing it
    sys.modules[_BLAS] = None  # type: ignore[assignment]
try:
    cpu_target.target_context.refresh()
finally:
    if sys.modules.get(_BLAS) is None:
        sys.modules.pop(_BLAS, None)
