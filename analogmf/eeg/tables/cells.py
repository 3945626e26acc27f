"""What one cell of a table holds: a number in any spelling, a clock time, a unit, or nothing."""

import re
from collections.abc import Iterable

from analogmf.eeg.options import Decimal, seconds_per, volts_per

MISSING = frozenset(
    ("", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none", "-", "--", "–", "—", "inf", "-inf")
)
CLOCK = re.compile(r"(?:(\d{1,3}):)?(\d{1,2}):(\d\d(?:[.,]\d+)?)\s*([AaPp][Mm])?")

_EXPONENT = r"(?:[eE][+-]?\d{1,3})?"
_NUMBER = {
    "point": re.compile(rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[,' ]\d{{3}})+)(?:\.\d*)?|\.\d+){_EXPONENT}"),
    "comma": re.compile(rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[.' ]\d{{3}})+)(?:,\d+)?|,\d+){_EXPONENT}"),
}
_TYPOGRAPHY = str.maketrans("−–\u00a0\u202f\u2009’（）", "--   '()")
_OTHER_UNIT = re.compile(
    r"a\.? ?u\.?|k?hz|%|db|g|°|deg|degrees?|cpd|c(y|yc|ycles)?/(deg|degree|°)|logmar|arcmin|min|counts?|"
    r"samples?|sequence",
    re.IGNORECASE,
)
_UNIT_IN_HEADING = (
    re.compile(r"(.+?)\s*[(\[]([^()\[\]]+)[)\]]"),
    re.compile(r"(.+?)(?: in |\s*[_/,]\s*|\s)(\w+)"),
    re.compile(r"(CH\d)(V)"),
)


def tidy(cell: str) -> str:
    return cell.translate(_TYPOGRAPHY).strip()


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def is_value(cell: str) -> bool:
    """A number, or a time of day with or without its date."""
    cell = tidy(cell)
    if any(pattern.fullmatch(cell) for pattern in _NUMBER.values()):
        return True
    return cell[:1].isdigit() and bool(re.fullmatch(rf"([\d./-]+[ T]+)?{CLOCK.pattern}[Z\d:+ -]*", cell))


def number(cell: str, mark: Decimal) -> float | None:
    """The value with this decimal mark, else with the other; None for what is no number."""
    cell = tidy(cell)
    for candidate in (mark, "comma" if mark == "point" else "point"):
        if _NUMBER[candidate].fullmatch(cell):
            digits = re.sub("[,' ]" if candidate == "point" else "[.' ]", "", cell)
            return float(digits.replace(",", "."))
    return None


def decimal_marks(cells: Iterable[str]) -> tuple[set[Decimal], list[str]]:
    """The marks that the cells prove, and the cells such as "1,234" that read both ways."""
    proven: set[Decimal] = set()
    doubtful = []
    for cell in cells:
        if "," in cell or "." in cell:
            point, comma = (_NUMBER[mark].fullmatch(tidy(cell)) for mark in ("point", "comma"))
            if point and comma:
                doubtful.append(cell)
            elif point or comma:
                proven.add("point" if point else "comma")
    return proven, doubtful


def is_unit(text: str) -> bool:
    return bool(volts_per(text) or seconds_per(text) or _OTHER_UNIT.fullmatch(text.strip(" ()[]")))


def name_and_unit(heading: str) -> tuple[str, str]:
    """("Oz", "µV") from "Oz (µV)", "Oz [µV]", "Oz/µV" or "Oz_µV"."""
    bracketed, *suffixed = (pattern.fullmatch(tidy(heading[:200])) for pattern in _UNIT_IN_HEADING)
    if bracketed and is_unit(bracketed[2]):
        return bracketed[1], bracketed[2].strip()
    for match in suffixed:
        if match and (volts_per(match[2]) or seconds_per(match[2])):
            return match[1], match[2]
    return heading, ""
