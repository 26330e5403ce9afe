"""The errors that this package raises on purpose."""


class ClusterError(Exception):
    """A cluster could not be started, reached or used. The message says why, and what to do."""


class TargetError(ClusterError, ValueError):
    """The description of a cluster is wrong in itself."""
