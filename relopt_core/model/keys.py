"""The keys of a problem file, and the rules that both the checks and the model read it by."""

from collections.abc import Mapping
from typing import Any

Table = dict[str, Any]

TARGET_KEYS = ("min_reliability", "max_unreliability")
RATE_KEYS = ("failure_rate", "mtbf", "fit", "fpmh")
MODE_KEYS = ("fail_any", "fail_all")
# An option that gives any of these inherits none of them.
LIFE_KEYS = ("r", *RATE_KEYS, *MODE_KEYS)
COUNT_KEYS = ("k", "min_units", "max_units")
STAGE_ONLY_KEYS = ("options", "mix", "same_as", "resources", "redundancy")
STAGE_KEYS = ("name", *LIFE_KEYS, "mttr", "switch", *COUNT_KEYS, *STAGE_ONLY_KEYS)


def part_tables(stage: Mapping[str, Any]) -> list[Table]:
    """Each option's values with what it inherits from its stage; one table for a stage without options."""
    shared = {key: value for key, value in stage.items() if key not in STAGE_ONLY_KEYS}
    tables = []
    for option in stage.get("options") or [{}]:
        own_life = any(key in option for key in LIFE_KEYS)
        inherited = {key: value for key, value in shared.items() if not (own_life and key in LIFE_KEYS)}
        tables.append(inherited | option)
    return tables


def objective_resource(source: Mapping[str, Any]) -> str | None:
    """The resource that the objective charges for, if any."""
    objective: str = source.get("objective", "max reliability")
    if objective == "max profit":
        return "cost"
    return objective.removeprefix("min ") if objective.startswith("min ") else None


def resource_names(source: Mapping[str, Any]) -> tuple[str, ...]:
    """Cost and weight first, then the others by name, so that the order of a file's keys changes nothing."""
    names = {*source.get("resources", ()), *source.get("budget", ()), *source.get("floor", ())}
    if charged := objective_resource(source):
        names.add(charged)
    for stage in source["stage"]:
        names.update(stage.get("resources", ()))
        for table in (stage, *stage.get("options", ())):
            names.update(name for name in ("cost", "weight") if name in table)
    return tuple(sorted(names, key=lambda name: (name != "cost", name != "weight", name)))
