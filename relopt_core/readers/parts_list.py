"""Reads a parts list: finds its header, and reads each row as a part."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

from relopt_core.checks.hints import listed
from relopt_core.checks.places import MOST_FAULTS, Row, Unreadable, shown
from relopt_core.checks.usage import names_used
from relopt_core.errors import InputError
from relopt_core.model.keys import Table
from relopt_core.readers.cells import Line, text_of
from relopt_core.readers.delimited import split_delimited
from relopt_core.readers.grouping import group_into_stages
from relopt_core.readers.headers import RELIABILITY_KEYS, SEARCHED_ROWS, Column, Headers
from relopt_core.readers.text import decode, read_bytes
from relopt_core.readers.units import looks_like_unit, plain_unit
from relopt_core.readers.values import Values
from relopt_core.readers.workbook import read_sheets

_OTHER_WORKBOOKS = (".xls", ".xlsb", ".ods", ".numbers")
SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", *_OTHER_WORKBOOKS)
_TOTAL = re.compile(r"(sub-? ?|grand )?totals?:?", re.IGNORECASE)
_EXAMPLE = "stage, option, r, cost"


@dataclass
class PartsList:
    origin: str
    stages: list[Row] = field(default_factory=list)  # unchecked
    columns: list[Column] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    def doubts(self, source: Table) -> list[str]:
        """What to tell the user, once the checked problem shows which columns it uses."""
        used = names_used(source)
        unused = [
            column.header or f"column {column.index + 1}"
            for column in self.columns
            if not column.key or (column.spare and column.key not in used)
        ]
        about_columns = (
            [f"{self.origin}: nothing uses these columns: {listed(unused, 40)}."] if unused else []
        )
        return [*self.notices, *about_columns]


def read_parts_list(path: Path, wanted: Collection[str]) -> PartsList:
    """`wanted` are the names that the problem's formulas read."""
    parts, headers = PartsList(str(path)), Headers(wanted)
    data, suffix, separator = read_bytes(path), path.suffix.lower(), None
    if suffix in _OTHER_WORKBOOKS or suffix == ".toml":
        raise InputError(f"{path}: a parts list cannot be a {suffix} file. Save it as .xlsx or as CSV.")
    if suffix in (".xlsx", ".xlsm") or data.startswith(b"PK\x03\x04"):
        lines = _choose_sheet(read_sheets(data, parts.origin), headers, parts)
    else:
        lines, separator = split_delimited(decode(data, parts.origin), parts.origin, headers.score)
    header, rows = _split_at_header(lines, headers, parts.origin)
    if separator:
        rows = _without_overfull(header, rows, separator, parts)
    parts.columns = headers.columns(header, rows, parts.origin)
    parts.faults += [column.fault for column in parts.columns if column.fault]
    _require_columns(header, parts)
    parts.stages = group_into_stages(_read_rows(rows, separator, parts), parts.notices)
    return parts


def _choose_sheet(sheets: dict[str, list[Line]], headers: Headers, parts: PartsList) -> list[Line]:
    scores = {name: max(map(headers.score, lines[:SEARCHED_ROWS])) for name, lines in sheets.items() if lines}
    if not scores:
        return []
    chosen, *rivals = (name for name, score in scores.items() if score == max(scores.values()))
    if rivals:
        parts.notices.append(
            f"{parts.origin}: the list was read from sheet {shown(chosen)}, not from {listed(rivals)}. "
            "To read another, move it to the front."
        )
    if len(sheets) > 1:
        parts.origin += f", sheet {shown(chosen)}"
    return sheets[chosen]


def _split_at_header(lines: list[Line], headers: Headers, origin: str) -> tuple[Line, list[Line]]:
    if not lines:
        raise InputError(f"{origin}: it is empty. Write a header row such as {_EXAMPLE}, then a row a part.")
    header = max(lines[:SEARCHED_ROWS], key=headers.score)
    if headers.score(header) == 0:
        raise InputError(
            f"{origin}: no row looks like a header; the first has {_cells(lines[0])}. Name the columns, "
            f"as in {_EXAMPLE}, with commas, semicolons or tabs between them."
        )
    rows = [line for line in lines if line.number > header.number and not _is_aside(line, header)]
    if rows and _is_units(rows[0]):
        units = {index: plain_unit(text_of(unit)) for index, unit in rows.pop(0).cells.items()}
        joined = {index: f"{header.cells.get(index, '')} ({unit})" for index, unit in units.items()}
        header = header._replace(cells=header.cells | joined)
    if not rows:
        raise InputError(f"{origin}: no parts follow the header in row {header.number}. Add a row for each.")
    return header, rows


def _is_aside(line: Line, header: Line) -> bool:
    """Whether a row is a comment, a rule, or the header again."""
    cells = [text_of(cell) for cell in line.cells.values()]
    is_comment = len(cells) == 1 and cells[0].startswith("# ")
    return is_comment or line.cells.items() <= header.cells.items() or not "".join(cells).strip("-=:_`")


def _is_units(line: Line) -> bool:
    """Whether a row is the header's second line. One of a single word may be a stage's heading."""
    cells = [text_of(cell) for cell in line.cells.values()]
    bare = [cell for cell in cells if cell != "-" and not (cell[0] in "([" and cell[-1] in ")]")]
    is_heading = len(cells) == 1 and 0 in line.cells
    return not is_heading and all(
        looks_like_unit(plain_unit(cell)) and not cell[0].isdigit() for cell in bare
    )


def _without_overfull(header: Line, rows: list[Line], separator: str, parts: PartsList) -> list[Line]:
    """A separator inside a number moves all later cells, so no row may be longer than the header."""
    last = header.width - 1
    # An empty cell too many is a sign too, unless every row ends with a separator.
    ragged = any(row.width <= header.width for row in rows)
    kept = []
    for row in rows:
        if max(row.cells) <= last and not (ragged and row.width > header.width and _has_cut_number(row)):
            kept.append(row)
        elif len(parts.faults) < MOST_FAULTS:
            parts.faults.append(
                f"{parts.origin}, row {row.number}: it has {row.width} cells and the header has "
                f"{header.width}. Put quotes round a cell that holds {shown(separator)}, or head each column."
            )
    if not kept:
        raise InputError(*parts.faults)
    return kept


def _has_cut_number(row: Line) -> bool:
    """Whether two neighbouring cells could be the halves of 1,250 or of 0,9."""
    return any(
        re.fullmatch(r"\D*\d+,\d[\d.]*\D*", f"{cell},{row.cells.get(index + 1, '')}")
        for index, cell in row.cells.items()
    )


def _require_columns(header: Line, parts: PartsList) -> None:
    keys = {column.key for column in parts.columns}
    needs = {
        'the names of the stages. Head one "stage"': "stage" in keys,
        'reliabilities. Head one "r", "failure_rate", "mtbf", "fit" or "fpmh"': keys & {*RELIABILITY_KEYS},
    }
    place = f"{parts.origin}, row {header.number}"
    if missing := [need for need, met in needs.items() if not met]:
        faults = (
            f"{place}: of {_cells(header)}, no column holds {need}, and fill it in." for need in missing
        )
        raise InputError(*parts.faults, *faults)


def _read_rows(lines: list[Line], separator: str | None, parts: PartsList) -> list[Row]:
    columns = {column.index: column for column in parts.columns if column.key}
    values = Values(lines, columns, separator)
    headers = {column.key.partition(".")[0]: column.header for column in columns.values()}
    spare = {column.key for column in columns.values() if column.spare}
    rows = []
    notes: set[str] = set()
    for line in lines:
        row = Row(f"{parts.origin}, row {line.number}", headers)
        for index, cell in line.cells.items():
            if (column := columns.get(index)) and (value := values.read(cell, column, row.place)) is not None:
                row[column.key] = value
        if _is_total(line, row):
            parts.notices.append(f"{row.place} is a total, and was left out.")
        elif row.keys() - spare:
            rows.append(row)
            notes.update(key for key in row.keys() & spare if isinstance(row[key], Unreadable))
    # A spare column with anything but numbers in it is a column of notes.
    for row in rows:
        for key in row.keys() & notes:
            del row[key]
    return rows


def _is_total(line: Line, row: Row) -> bool:
    is_part = not row.keys().isdisjoint(("same_as", *RELIABILITY_KEYS))
    labels = (row.get("stage"), row.get("option")) if is_part else line.cells.values()
    return any(isinstance(label, str) and _TOTAL.fullmatch(label) for label in labels)


def _cells(line: Line) -> str:
    return listed(text_of(cell)[:40] for cell in line.cells.values())
