"""A solver that tests steer through files in the working folder."""

import os
import signal
import time
from dataclasses import dataclass
from pathlib import Path

from relopt_core import Answer, Solver


@dataclass(frozen=True)
class Scripted(Solver):
    """Spends the budget on the first stage."""

    name = "scripted"

    def solve_one(self, point, trace):
        budget = int(point.budget[0, 0])
        with open("solved", "a") as log:
            print(budget, file=log)
        if Path(f"crash-{budget}").exists():
            os.kill(os.getpid(), signal.SIGKILL)
        if (hold := Path(f"hold-{budget}")).exists():
            Path(f"held-{os.getpid()}").touch()
            while hold.exists():
                time.sleep(0.02)
        return Answer(units=[budget - 1, 1])
