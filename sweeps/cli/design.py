"""The commands for one problem: solve, frontier, solvers and example."""

import ctypes
import json
import math
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import relopt_core
from relopt_core import InputError
from sweeps.cli.terminal import cell, say, say_compiling, show, show_table, write_csv

if TYPE_CHECKING:
    import pyarrow as pa

    from relopt_core import Problem, Solution

_MEANINGS = {
    "optimal": "proved the best",
    "feasible": "within every limit, but not proved the best",
    "violated": "this design breaks a limit",
    "infeasible": "no design is within the limits",
    "not_found": "this method found no design",
    "timeout": "time ran out before any design was found",
    "error": "the solver failed",
}


def _read_assignments(
    context: click.Context, option: click.Parameter, texts: Sequence[str]
) -> dict[str, Any]:
    values = {}
    for text in texts:
        # Names may hold "=", and only a structure has them in its value.
        split = text.partition if text.startswith("structure.") else text.rpartition
        key, equals, value = (part.strip() for part in split("="))
        if not (key and equals and value):
            raise click.BadParameter(f"{text!r} is not KEY=VALUE. Write it like budget.cost=130.")
        values[key] = _read_value(value)
    return values


def _read_value(text: str) -> Any:
    """As in TOML, but text needs no quotes, and a number no leading zero."""
    import tomllib

    with suppress(ValueError, RecursionError):
        (value,) = tomllib.loads(f"value = {text}").values()
        if isinstance(value, int | float | str | list | dict):
            return value
    with suppress(ValueError):
        return float(text)
    return text


def _set_option(meaning: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return click.option(
        "--set", "changes", metavar="KEY=VALUE", multiple=True, callback=_read_assignments, help=meaning
    )


_PATHS = "Change a value of the problem, such as budget.cost=130"


@click.command()
@click.argument("file", metavar="PROBLEM")
@click.option("--solver", default="exact", show_default=True, metavar="NAME", help="See `relopt solvers`.")
@_set_option(f"{_PATHS}, or a setting of the solver, such as alpha=0.5.")
@click.option("--trace", is_flag=True, help="Show the method's steps.")
@click.option("--json", "as_json", is_flag=True, help="Print one flat row, as in a sweep's runs.")
def solve(file: str, solver: str, changes: dict[str, Any], trace: bool, as_json: bool) -> None:
    """Find one design for a problem file or a parts list."""
    settings = _take_settings(solver, changes)
    problem = relopt_core.load_problem(file, changes)
    with _solving():
        solution = relopt_core.solve(problem, solver, trace=trace, **settings)

    if trace:
        with redirect_stdout(sys.stderr if as_json else sys.stdout):
            _show_steps(solution.steps)
    if as_json:
        show(json.dumps({name: _json_value(value) for name, value in solution.to_dict().items()}))
    else:
        _show_solution(problem, solution)
    if not solution.feasible:
        raise click.exceptions.Exit(1)


def _take_settings(solver: str, changes: dict[str, Any]) -> dict[str, Any]:
    """Remove the solver's settings from among the problem's paths, and check them."""
    from relopt_core.checks.hints import misspelt
    from relopt_core.columns import SETTING_COLUMNS
    from relopt_core.solvers.registry import make_solver, solver_class
    from relopt_core.solvers.settings import settings_of

    # Another solver's setting, or a misspelt one, is best refused as a setting.
    known = [*settings_of(solver_class(solver)), *SETTING_COLUMNS]
    settings = {}
    for key in list(changes):
        if key.partition(".")[0] in known or ("." not in key and misspelt(key, known)):
            value = settings[key] = changes.pop(key)
            if isinstance(value, str) and "," in value:
                settings[key] = [_read_value(item) for item in value.split(",")]
    make_solver(solver, settings)
    return settings


def _json_value(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _show_steps(steps: Sequence[Mapping[str, Any]]) -> None:
    """Each phase of a method has its own columns, and so its own table."""
    if not steps:
        say("This solver has no steps to show for this problem.")
    for _, phase in groupby(steps, key=list):
        show_table(phase)
        show()


def _show_solution(problem: "Problem", solution: "Solution") -> None:
    row = solution.to_dict()
    show(f"{row['solver']}: {solution.status} ({_MEANINGS[solution.status]})", "bold")
    if row["message"]:
        show(row["message"])
    if not (stages := solution.stages()):
        return
    for stage in stages:
        stage["before rounding"] = row.get(f"relaxed_{stage['stage']}")
    for table in (stages, [_totals(problem, row)], solution.slacks()):
        if table:
            filled = [name for name in table[0] if any(cell(line[name]) for line in table)]
            show()
            show_table({name: line[name] for name in filled} for line in table)


def _totals(problem: "Problem", row: Mapping[str, Any]) -> dict[str, Any]:
    totals = {name: row[name] for name in ("reliability", "unreliability", *problem.resources)}
    bound = None if row["status"] == "optimal" else row["bound"]
    if problem.objective == "profit":
        return totals | {"profit": row["objective"], "no profit above": bound and -bound}
    loss = "unreliability" if problem.charged is None else problem.resources[problem.charged]
    return totals | {f"no {loss} below": bound}


@click.command()
@click.argument("file", metavar="PROBLEM")
@click.option("--out", type=click.Path(dir_okay=False, path_type=Path), help="A .parquet or .csv file.")
@_set_option(f"{_PATHS}.")
@click.option(
    "--resource",
    "resources",
    metavar="NAME",
    multiple=True,
    help="Trade reliability against these resources only.  [default: all]",
)
def frontier(file: str, out: Path | None, changes: dict[str, Any], resources: Sequence[str]) -> None:
    """List every Pareto-optimal design within the budgets.

    Without --out it prints a table in a terminal, and CSV into a pipe or a file.
    """
    from relopt_core.pareto.complete import frontier_table

    problem = relopt_core.load_problem(file, changes)
    if out:
        _check_destination(out, Path(file))
    with _solving():
        table = frontier_table(problem, list(resources) or None)
    if out:
        _save(table, out)
    elif sys.stdout.isatty():
        show_table(_rows(table))
    else:
        write_csv(_rows(table), sys.stdout, table.column_names)
    count = f"{len(table):,} Pareto-optimal design{'' if len(table) == 1 else 's'}"
    say(f"Wrote {count} to {out}." if out else f"{count}.")


def _check_destination(out: Path, problem: Path) -> None:
    from relopt_core.readers.toml_file import read_toml

    if out.suffix.lower() not in (".parquet", ".csv"):
        raise InputError(f'--out is "{out}". End its name in .parquet or .csv.')
    if not out.parent.is_dir():
        raise InputError(f'--out is "{out}", but there is no folder {out.parent}. Make it first.')
    parts = read_toml(problem).get("parts") if problem.suffix.lower() == ".toml" else problem.name
    if parts and out.resolve() == (problem.parent / parts).resolve():
        raise InputError(f'--out is "{out}", which is the problem\'s parts list. Give another name.')


def _rows(table: "pa.Table") -> Iterator[dict[str, Any]]:
    return (row for batch in table.to_batches(10_000) for row in batch.to_pylist())


def _save(table: "pa.Table", out: Path) -> None:
    """A full disk or Ctrl-C leaves an earlier file whole."""
    draft = out.with_name(f".{out.name}.{os.getpid()}")
    try:
        if out.suffix.lower() == ".csv":
            with draft.open("w", encoding="utf-8", newline="") as file:
                write_csv(_rows(table), file, table.column_names)
        else:
            import pyarrow.parquet as pq

            pq.write_table(table, draft)
        draft.replace(out)
    except OSError as error:
        raise OSError(f"{out} cannot be written: {error.strerror or error}.") from error
    finally:
        draft.unlink(missing_ok=True)


@click.command()
@click.argument("file", metavar="[PROBLEM]", required=False)
@_set_option(f"{_PATHS}.")
def solvers(file: str | None, changes: dict[str, Any]) -> None:
    """List the solvers and their settings, and whether each applies to a problem."""
    from relopt_core.solvers.registry import solver_class, solver_names
    from relopt_core.solvers.settings import settings_of

    if changes and file is None:
        raise click.UsageError("--set changes a problem. Name one.")
    problem = None if file is None else relopt_core.load_problem(file, changes)
    for name in solver_names():
        try:
            solver = solver_class(name)
        except InputError as error:  # Another package's broken solver must not hide the rest.
            say(str(error), "yellow")
            continue
        show(f"{name}: {solver.summary}", "bold")
        if problem:
            reason = solver().objection(problem)
            show(f"  Does not apply: {reason}." if reason else "  Applies.", "yellow" if reason else "green")
        for key, setting in settings_of(solver).items():
            default = key if setting.default is None else f"{key} = {cell(setting.default)}"
            show(f"  {default:<22} {setting.help}".rstrip())
        show()


@click.command()
@click.argument("name", required=False)
def example(name: str | None) -> None:
    """List the bundled examples, or copy one into this folder."""
    from sweeps.examples import copy_example, descriptions

    if name is None:
        show_table({"example": name, "asks": text} for name, text in descriptions().items())
        say("Copy one here with: relopt example NAME")
        return
    files = copy_example(name, Path())
    show("\n".join(map(str, files)))
    say(f"Try: relopt solve {files[0]}\n or: relopt run {files[-1]} --out {name}-results")


@contextmanager
def _solving() -> Iterator[None]:
    """Explain a pause for compiling, and send whatever a solver or its library prints to standard error."""
    from relopt_core.kernels import on_compile

    on_compile(lambda kernel: say_compiling())
    sys.stdout.flush()
    results = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)  # HiGHS prints through C's buffer.
        os.dup2(results, 1)
        os.close(results)


COMMANDS = [solve, frontier, solvers, example]
