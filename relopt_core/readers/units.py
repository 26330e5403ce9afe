"""What a unit in a parts list does to the numbers that it labels."""

import re
import unicodedata

from relopt_core.errors import InputError
from relopt_core.model.keys import COUNT_KEYS, MODE_KEYS

CHANCE_KEYS = ("r", "r.min", "r.max", "switch", *MODE_KEYS)
# A rate counts failures in ten to the power of this many hours.
_RATE_POWERS = {"failure_rate": 0, "fpmh": 6, "fit": 9}

_HOURS = "(?:hours?|hrs?|h)"
_PER_HOUR = rf"(?:(?:per|/){_HOURS}|{_HOURS}\^?-1)"
_POWERS = {"": 0, "k": 3, "thousand": 3, "m": 6, "mio": 6, "million": 6, "billion": 9}
_PERCENT = ("%", "percent", "pct", "percentage", "0-100", "0-100%")
_CODES = {
    "$": ("usd", "us$", "cad", "aud", "nzd", "sgd", "hkd", "mxn", "dollars"),
    "€": ("eur", "euro", "euros"),
    "£": ("gbp",),
    "¥": ("jpy", "cny", "rmb"),
    "₹": ("inr", "rs"),
}
_MEASURES = {
    *(code for codes in _CODES.values() for code in codes),
    *("chf", "sek", "nok", "dkk", "kr", "pln", "zł", "czk", "kč", "brl", "r$", "krw", "zar"),
    *("mg", "g", "kg", "t", "oz", "lb", "lbs", "ml", "l", "mm", "cm", "m^2", "m^3", "cm^3", "w", "kw"),
}
_TIMES = r"s|sec|seconds|min|mins|minutes|d|days?|weeks?|months?|y|yrs?|years?"
_MULTIPLES = (
    r"thousand|million|billion|hundred|dozen|cents?\b|pence|\b(?:mio|mn|bn|tsd|teur|k)\b|00\b(?<!2000)"
    r"|10\^|\de-?\d|(?:per|/|x|×|of) ?\d\d|(?:per|/) ?[2-9]"
    r"|\b(?:k|m|mm|b) ?(?:[$€£¥₹]|usd|eur|gbp|chf)|(?:[$€£¥₹]|usd|eur|gbp|chf) ?(?:k|m|mm|b)\b"
)


def plain_unit(text: str) -> str:
    """A unit in small letters, with ^ for raised digits and without brackets or a leading "in"."""
    text = re.sub("[⁻⁰¹²³⁴-⁹]+", lambda raised: f"^{raised[0]}", text)
    text = unicodedata.normalize("NFKC", text).casefold().replace("−", "-")
    return " ".join(re.sub(r"[()\[\]_]", " ", text).split()).strip(" ,:.").removeprefix("in ")


def looks_like_unit(unit: str) -> bool:
    """Whether the end of a header is a unit, as in "cost usd", and not more name, as in "cost centre"."""
    words = rf"{_HOURS}|{_TIMES}|fits?|fpmh|ppm|each|percent|pct"
    return is_measure(unit) or bool(re.search(rf"^(?:per\b|/|%|1/|(?:{words})$)|{_MULTIPLES}", unit))


def is_measure(unit: str) -> bool:
    """Whether this is a currency or a physical unit, which a budget then shares."""
    return unit in _MEASURES or (len(unit) == 1 and unicodedata.category(unit) == "Sc")


def is_percent(unit: str) -> bool:
    return unit in _PERCENT


def same_measure(one: str, other: str) -> bool:
    return one == other or other in _CODES.get(one, ()) or one in _CODES.get(other, ())


def apply_unit(key: str, unit: str) -> tuple[str, int]:
    """The key that numbers in this unit belong under, and the power of ten to multiply them by."""
    if not unit or unit == "-":
        return key, 0
    if key in _RATE_POWERS:
        power = _rate_power(unit)
        if power is None or _RATE_POWERS[key] not in (0, power):
            raise InputError("Give rates per hour, per million hours (fpmh) or per billion hours (fit).")
        named = [name for name, own in _RATE_POWERS.items() if own == power]
        return (named[0], 0) if named else (key, -power)
    if key in ("mtbf", "mttr"):
        if re.fullmatch(_HOURS, unit):
            return key, 0
        raise InputError("Give times in hours, or give no unit and use that of mission_time throughout.")
    if key in CHANCE_KEYS:
        if is_percent(unit) or re.fullmatch(r"0 ?(-|–|to|\.\.) ?1|r|fraction|probability|per unit", unit):
            return key, -2 if is_percent(unit) else 0
        raise InputError("Give a chance from 0 to 1 with no unit, or in %.")
    if "%" in unit or is_percent(unit):
        if key in ("cost", "weight", *COUNT_KEYS) or not is_percent(unit):
            raise InputError("Give the number itself.")
        return key, -2
    if re.search(_MULTIPLES, unit) or (key == "cost" and unit in ("m", "mm")):
        raise InputError("Give each part's amount in full, or remove the unit and state budgets in it too.")
    return key, 0


def _rate_power(unit: str) -> int | None:
    unit = re.sub(r"^(failures?|f|1)(?=per|/)", "", re.sub(r"[ ,'λ]", "", unit))
    if unit.removesuffix("s") in ("fit", "fpmh"):
        return _RATE_POWERS[unit.removesuffix("s")]
    if re.fullmatch(f"{_PER_HOUR}?", unit):
        return 0
    if match := re.fullmatch(rf"[x×*]?(?:10\^?|1?e)-(\d\d?){_PER_HOUR}?", unit):
        return int(match[1])
    if match := re.fullmatch(rf"(%?)(?:per|/)(?:(?:10\^|1e\+?)(\d\d?)|1(0+)|1?([a-z]*?)){_HOURS}", unit):
        percent, exponent, zeros, word = match.groups()
        power = int(exponent) if exponent else len(zeros) if zeros else _POWERS.get(word)
        return None if power is None else power + 2 * len(percent)
    return None
