"""Running a sweep: what remains, the tasks that compute it and the driver that stores it."""

# What workers need. It stands here so that they can begin importing it before the command has.
PRELOAD = ("sweeps.running.preload",)
