"""Questions to ask of a frontier. The tables that compare solvers are methods of `sweeps.Results`."""

from sweeps.analysis.questions import best_within, cheapest, knee, marginal_gains, most_per_unit

__all__ = ["best_within", "cheapest", "knee", "marginal_gains", "most_per_unit"]
