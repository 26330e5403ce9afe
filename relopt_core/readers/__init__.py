"""Reads problem files and parts lists."""

from relopt_core.readers.problem import load_problem

__all__ = ["load_problem"]
