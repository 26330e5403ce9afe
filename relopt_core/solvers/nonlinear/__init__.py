"""Nonlinear programming from a starting point, over relaxed units, chosen r, or both."""
