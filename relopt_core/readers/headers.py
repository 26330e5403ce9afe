"""Tells from a parts list's headers what each column holds."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

from relopt_core.checks.hints import misspelt
from relopt_core.checks.names import objection_to
from relopt_core.checks.places import shown
from relopt_core.errors import InputError
from relopt_core.model.keys import LIFE_KEYS, STAGE_KEYS, TARGET_KEYS
from relopt_core.readers.cells import Line, fold, text_of
from relopt_core.readers.units import apply_unit, looks_like_unit, plain_unit

SEARCHED_ROWS = 100  # for the header, not counting empty ones
TEXT_KEYS = ("stage", "option", "same_as", "redundancy", "mix", "resources")
RELIABILITY_KEYS = (*LIFE_KEYS, "r.min", "r.max")

_KEYS = ("stage", "option", "r.min", "r.max", *(key for key in STAGE_KEYS if key not in ("name", "options")))
_SYNONYMS = {
    "stage": ("stages", "stage name", "subsystem", "subsystem name", "block"),
    "option": ("options", "option name", "alternative", "variant", "choice"),
    "r": ("reliability", "unit reliability", "part reliability", "component reliability", "rel"),
    "failure_rate": ("lambda", "λ", "hazard rate"),
    "fit": ("fits", "fit rate"),
    "mtbf": ("mttf", "mean time between failures", "mean time to failure"),
    "mttr": ("repair time", "mean time to repair"),
    "cost": ("costs", "price", "unit cost", "unit price"),
    "weight": ("mass", "unit weight", "unit mass"),
    "k": ("units required", "required units", "units needed"),
    "min_units": ("minimum units", "units min", "min qty", "min quantity"),
    "max_units": ("maximum units", "units max", "max qty", "max quantity"),
}
# These name the stage in a list that has no stage column, and else the option. The earlier wins.
_NAMES = ("component", "component name", "name", "part", "part name", "item", "model", "part number", "type")
# A list that gave one of these for each part would be misread if the column were passed over.
_SYSTEM_KEYS = ("mission_time", *TARGET_KEYS)
_INDEX = re.compile(r"|#|no|nr|n°|id|index|row|line|unnamed\d+")
# How sure a header's meaning is. Of two columns with one meaning, the surer is read.
_EXACT, _SYNONYM, _NAME = 0, 1, 2


@dataclass(frozen=True)
class Column:
    index: int
    header: str
    key: str  # a stage key, "stage", "option", or the name of a user's number; "" if it is not read
    unit: str = ""
    power: int = 0  # of ten, by which the unit multiplies the numbers
    spare: bool = False  # Nothing asks for it yet, but a sweep or a later change may.
    fault: str = ""


class Headers:
    """Knows the headers that a list may have, given the names that the problem's formulas read."""

    def __init__(self, wanted: Collection[str]) -> None:
        self.wanted = {name for name in wanted if not objection_to(name)}
        self.meanings = {fold(name): ("name", _NAME + rank) for rank, name in enumerate(_NAMES)}
        self.meanings |= {fold(word): (key, _SYNONYM) for key, words in _SYNONYMS.items() for word in words}
        own = ("cost", "weight", *sorted(self.wanted), *_KEYS, *_SYSTEM_KEYS)
        self.meanings |= {fold(key): (key, _EXACT) for key in own}

    def score(self, line: Line) -> int:
        """How much a row looks like the header: 3 if it has both names and reliabilities."""
        keys = {self._meaning(cell)[0] for cell in line.cells.values() if isinstance(cell, str)} - {""}
        named, rated = not keys.isdisjoint(("stage", "name")), not keys.isdisjoint(RELIABILITY_KEYS)
        return 3 if named and rated else min(len(keys), 2)

    def columns(self, header: Line, rows: list[Line], origin: str) -> list[Column]:
        """The columns that hold anything, but for one that only numbers the rows."""
        filled = sorted({index for row in rows for index in row.cells})
        texts = {index: text_of(header.cells.get(index, "")) for index in filled}
        meanings = {index: self._meaning(text) for index, text in texts.items()}
        names = sum(key in ("stage", "name") for key, _, _ in meanings.values())
        for index in filled[:2]:
            word = fold(texts[index])
            may_count = _INDEX.fullmatch(word) or (word == "item" and names > 1)
            if may_count and meanings[index][0] not in self.wanted and _counts_rows(index, rows):
                del meanings[index]
        read: dict[str, Column] = {}
        ranks: dict[str, int] = {}
        columns = []
        for index in sorted(meanings, key=lambda index: meanings[index][1]):
            key, rank, unit = meanings[index]
            place = f"{origin}, row {header.number}, column {shown(texts[index])}"
            if key == "name":
                key = "option" if "stage" in read else "stage"
            column = Column(index, texts[index], key, unit)
            column = _with_unit(column, place) if key else _unknown(column, read, place)
            if (rival := read.get(column.key)) and not column.spare and ranks[column.key] == rank:
                fault = f"{place}: column {shown(rival.header)} gives {key} too. Rename or remove one."
                column = replace(column, key="", fault=fault)
            elif rival:
                column = Column(index, texts[index], "")
            elif column.key:
                read[column.key], ranks[column.key] = column, rank
            columns.append(column)
        return sorted(columns, key=lambda column: column.index)

    def _meaning(self, header: str) -> tuple[str, int, str]:
        """A header's key, how sure that is, and its unit."""
        if len(header) <= 200:
            ends = [word.end() for word in re.finditer(r"[^\W_]+", header)]
            for end in [len(header), *reversed(ends)]:
                name, rest = header[:end], header[end:]
                meaning = (name, _EXACT) if name in self.wanted else self.meanings.get(fold(name))
                if meaning and (not rest or rest.lstrip()[:1] in "([" or looks_like_unit(plain_unit(rest))):
                    return *meaning, plain_unit(rest)
        return "", _NAME + len(_NAMES), ""


def _with_unit(column: Column, place: str) -> Column:
    if column.key in _SYSTEM_KEYS:
        fix = f"Remove the column, and give it in the problem file or with --set {column.key}=..."
        return replace(column, key="", fault=f"{place}: {column.key} is for the whole system. {fix}")
    if column.key in TEXT_KEYS:
        return column
    try:
        key, power = apply_unit(column.key, column.unit)
    except InputError as fix:
        return replace(column, fault=f"{place}: {column.key} cannot be read in {shown(column.unit)}. {fix}")
    return replace(column, key=key, power=power)


def _unknown(column: Column, read: Collection[str], place: str) -> Column:
    """A column that no key and no formula names: a slip, a spare number, or a note."""
    name = re.split(r"[(\[%]", column.header)[0]
    unit = column.header.removeprefix(name)
    slips = {key: key for key in (*_KEYS, *_SYSTEM_KEYS) if key not in read and "." not in key}
    slips |= {"reliability": "r"} if "r" not in read else {}
    if meant := misspelt(name, slips):
        fault = f"{place}: this is not a key, and no formula uses it. Did you mean {shown(meant)}?"
        return replace(column, key="" if meant in _SYSTEM_KEYS else slips[meant], fault=fault)
    key = "_".join(re.findall(r"[^\W_]+", name.lower()))
    if not key or objection_to(key) or misspelt(key, (*STAGE_KEYS, *_KEYS, *_SYSTEM_KEYS)):
        return column
    spare = _with_unit(replace(column, key=key, unit=plain_unit(unit), spare=True), place)
    return column if spare.fault else spare


def _counts_rows(index: int, rows: list[Line]) -> bool:
    return all(text_of(row.cells.get(index, "0")).rstrip(".").isdigit() for row in rows)
