"""Reads problems."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

from relopt_core.checks import check_problem
from relopt_core.checks.paths import with_changes
from relopt_core.model.problem import Problem, build_problem
from relopt_core.readers.toml_file import read_toml


def load_problem(
    problem: str | PathLike[str] | Mapping[str, Any],
    changes: Mapping[str, Any] | None = None,
    *,
    folder: str | PathLike[str] | None = None,
) -> Problem:
    raw, origin = (problem, "problem") if isinstance(problem, Mapping) else (read_toml(problem), str(problem))
    return build_problem(check_problem(with_changes(raw, changes or {}), origin), origin)
