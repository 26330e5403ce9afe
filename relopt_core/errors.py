"""The errors and warnings that relopt raises on purpose."""


class ReloptError(Exception):
    """The root of every error that is not a bug."""


class InputError(ReloptError, ValueError):
    """Bad input. Each fault is one line that names the place, the cause and the fix."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(self.faults)


class InputWarning(UserWarning):
    """Input that was accepted but may not be what its author meant."""
