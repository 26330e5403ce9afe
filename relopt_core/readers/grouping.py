"""Gathers the rows of a parts list into stages with options."""

from typing import Any

from relopt_core.checks.places import Row, Unreadable, shown
from relopt_core.model.keys import COUNT_KEYS, LIFE_KEYS, STAGE_ONLY_KEYS


def group_into_stages(rows: list[Row], notices: list[str]) -> list[Row]:
    """The stages, as a problem file has them. What had to be assumed is added to `notices`."""
    groups: dict[Any, list[Row]] = {}
    spellings: dict[str, str] = {}
    name: Any = None
    for row in rows:
        _join_range(row)
        if "stage" in row:
            name = row.pop("stage")
        elif name is None or ("option" in row.headers and "option" not in row):
            name = Unreadable(f"{_place(row, 'stage')}: the cell is empty. Write the stage's name.")
        is_new = isinstance(name, str) and name not in groups
        if is_new and (first := spellings.setdefault(name.casefold(), name)) != name:
            notices.append(
                f"{row.place}: {shown(name)} and {shown(first)} were read as two stages. "
                "If they are one, spell them alike."
            )
        groups.setdefault(name, []).append(row)
    return [_stage(name, group, notices) for name, group in groups.items()]


def _stage(name: Any, rows: list[Row], notices: list[str]) -> Row:
    stage = Row(rows[0].place, rows[0].headers)
    stage["name"] = name
    # A first row that is no part of its own holds what the options below it share.
    is_heading = not rows[0] or ("option" in stage.headers and rows[0].keys().isdisjoint(LIFE_KEYS))
    if "option" not in rows[0] and (len(rows) == 1 or is_heading):
        stage.update(rows.pop(0))
    if not rows:
        return stage
    for key in STAGE_ONLY_KEYS:
        _move_to_stage(key, rows, stage)
    for key in COUNT_KEYS:
        counts = [row.get(key) for row in rows]
        if stage.get("mix") is True or (key not in stage and counts.count(counts[0]) == len(rows)):
            _move_to_stage(key, rows, stage)
        elif counts[0] is not None and counts.count(None) == len(rows) - 1 > 0:
            notices.append(
                f"{_place(rows[0], key)}: {shown(counts[0])} was read for this option only. "
                f"If it is for all of {shown(name)}, write it in each row."
            )
    _name_options(name, rows, notices)
    stage["options"] = rows
    return stage


def _move_to_stage(key: str, rows: list[Row], stage: Row) -> None:
    for row in (row for row in rows if key in row):
        value = row.pop(key)
        first = stage.setdefault(key, value)
        if isinstance(value, Unreadable):
            stage[key] = value
        elif first != value and not isinstance(first, Unreadable):
            stage[key] = Unreadable(
                f"{_place(row, key)}: {shown(value)} differs from {shown(first)} in an earlier row, "
                f"but a stage has one {key}. Give it in one row, or the same in each."
            )


def _name_options(stage: Any, rows: list[Row], notices: list[str]) -> None:
    named = "option" in rows[0].headers
    if not named:
        notices.append(
            f"{rows[-1].place}: the rows of stage {shown(stage)} were read as its options, and numbered. "
            'To name them, add a column "option".'
        )
    for number, row in enumerate(rows, 1):
        if named and "option" not in row:
            cause = f"the cell is empty, but {shown(stage)} has other rows. Name each option."
            row["option"] = Unreadable(f"{_place(row, 'option')}: {cause}")
        row["name"] = row.pop("option", str(number))


def _join_range(row: Row) -> None:
    if ends := {end: row.pop(f"r.{end}") for end in ("min", "max") if f"r.{end}" in row}:
        both = Unreadable(f"{row.place}: it has both an r and a range for r. Keep one of them.")
        row["r"] = both if "r" in row else ends


def _place(row: Row, key: str) -> str:
    return f"{row.place}, column {shown(row.headers[key])}"
