"""Loads a problem from a TOML file, a parts list or a dict."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from relopt_core.checks import check_problem
from relopt_core.checks.doubts import doubts_about, unused_numbers
from relopt_core.checks.paths import with_changes
from relopt_core.checks.places import shown
from relopt_core.checks.usage import names_wanted
from relopt_core.errors import InputError, InputWarning
from relopt_core.model.keys import Table
from relopt_core.model.problem import Problem, build_problem
from relopt_core.readers.parts_list import SUFFIXES, PartsList, read_parts_list
from relopt_core.readers.toml_file import read_toml


def load_problem(
    problem: str | os.PathLike[str] | Mapping[str, Any],
    changes: Mapping[str, Any] | None = None,
    *,
    folder: str | os.PathLike[str] | None = None,
) -> Problem:
    """The problem in a TOML file, in a parts list, or in a dict of the TOML file's shape.

    `changes` set values by path before anything is checked, as in `{"budget.cost": 120}`. A relative
    path, given here or as a dict's `parts`, starts from `folder`. Bad input raises an `InputError` with
    every fault; input that is allowed but doubtful gives an `InputWarning`.
    """
    raw, origin, home = _read(problem, Path(folder or ""))
    changes = {} if changes is None else changes
    if not isinstance(changes, Mapping):
        raise InputError(f'{shown(changes)} is not a dict of changes. Write {{"budget.cost": 120}}.')
    parts = None
    if "parts" in raw and "stage" not in raw:
        parts = read_parts_list(home / _path_of_parts(raw.pop("parts"), origin), names_wanted(raw, changes))
        raw["stage"] = parts.stages
    source = _check(raw, changes, origin, parts)
    loaded = build_problem(source, origin)
    doubts = parts.doubts(source) if parts else unused_numbers(source, origin)
    for doubt in (*doubts, *doubts_about(source, origin)):
        warnings.warn(doubt, InputWarning, stacklevel=2)
    return loaded


def _read(problem: Any, folder: Path) -> tuple[Table, str, Path]:
    """The unchecked problem, what faults call it, and the folder that its `parts` starts from."""
    if isinstance(problem, Mapping):
        return dict(problem), "problem", folder
    if not isinstance(problem, str | os.PathLike):
        raise InputError(f"{shown(problem)} is not a problem. Give the path of a file, or a dict.")
    path = folder / os.path.expanduser(problem)
    if path.suffix.lower() in SUFFIXES:
        return {"parts": path}, str(path), Path()
    return read_toml(path), str(path), path.parent


def _path_of_parts(value: Any, origin: str) -> str | os.PathLike[str]:
    if isinstance(value, os.PathLike):
        return value
    if isinstance(value, str) and value.strip():
        return value.replace("\\", "/")  # so that a file written on Windows works everywhere
    raise InputError(f'{origin}, parts: {shown(value)} is not the name of a file. Write parts = "parts.csv".')


def _check(raw: Table, changes: Mapping[str, Any], origin: str, parts: PartsList | None) -> Table:
    """Check a changed problem, and report the faults of the list, the changes and the problem together."""
    faults = list(parts.faults) if parts else []
    try:
        raw = with_changes(raw, changes)
    except InputError as error:
        # Without its changes the problem might show faults that they would have mended.
        raise InputError(*faults, *(f"{origin}: {fault}" for fault in error.faults)) from None
    try:
        source = check_problem(raw, origin)
    except InputError as error:
        faults += error.faults
    if faults:
        raise InputError(*dict.fromkeys(faults))
    return source
