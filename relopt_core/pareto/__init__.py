"""Pareto frontiers: of given points, and of all the designs of a problem."""
