"""The timing that a table states: its time column, and a sampling rate in its title rows."""

import re

import numpy as np
import pandas as pd

from analogmf.core.arrays import Floats
from analogmf.core.errors import InputError
from analogmf.eeg.options import seconds_per
from analogmf.eeg.tables import cells
from analogmf.eeg.tables.table import Table

# What follows a setting's name. The groups are a unit in brackets, the value, and a unit after the value.
_SETTING = r'\s*(?:[(\[](\w+)[)\]])?["\s:=,;]+(?:CH\d:)?(\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)\s*([a-zµμ]*)'
_STATED_RATE = re.compile(rf"\b(?:sampl(?:e|ing)[ _]?(?:rate|freq\w*)|fs|srate|sfreq){_SETTING}", re.I)
_STATED_PERIOD = re.compile(rf"\b(?:sampl(?:e|ing)[ _]?(?:interval|period)|tinc|delta_x){_SETTING}", re.I)
# A unit is matched only up to its slash, so "Sa/s" is "sa" and "S/s" is "s".
_HZ_PER_UNIT = {"": 1.0, "hz": 1.0, "sps": 1.0, "sa": 1.0, "s": 1.0, "samples": 1.0, "khz": 1e3, "ksa": 1e3}
# A space or an apostrophe that groups the digits of a rate, as in "2 048 Hz".
_THOUSANDS_SEPARATOR = re.compile(r"(?<=\d)[ '](?=\d{3}\s*(?:hz|sps|sa/s|s/s|samples/s|$))", re.I)
# From this rate up, the point in "250.000 Hz" is taken as a decimal mark, since no EEG is sampled 1000 times as fast.
_SLOWEST_SURE_HZ = 100
DAY_S = 86400.0


def read_times(table: Table, column: int) -> tuple[Floats, float | None]:
    """Read a time column, which holds either numbers or times of day such as "14:03:59.250".

    Parameters
    ----------
    table : Table
        The table to read from.
    column : int
        The index of the time column, from 0.

    Returns
    -------
    times : ndarray, shape (n_rows,)
        The time of each row, NaN for an empty cell. Times of day become seconds since midnight, and
        keep rising past the next midnight.
    unit_s : float or None
        The unit of `times` in seconds (1e-3 for milliseconds), or None if the table names no unit.

    Raises
    ------
    InputError
        If a cell is neither empty nor a time.
    """
    if table.is_numeric(column):
        return table.numbers(column), stated_unit_s(table, column)
    pieces_s: list[Floats] = []
    for piece in table.text_pieces(column):
        texts = pd.Series(piece, dtype=object)
        clock_fields = texts.str.extract(cells.CLOCK)
        is_invalid = clock_fields[2].isna() & ~texts.map(cells.is_missing)
        if is_invalid.any():
            index = is_invalid.argmax()
            row = sum(map(len, pieces_s)) + index
            raise InputError(
                f"{table.place(row, column)}: {texts[index][:40]!r} "
                'is not a time. Correct the cell, or ignore this column with `time_column="none"` '
                "and give `rate_hz`."
            )
        pieces_s.append(_seconds_since_midnight(clock_fields))
    times_s = np.concatenate(pieces_s)
    is_known = np.isfinite(times_s)
    times_s[is_known] = np.unwrap(times_s[is_known], period=DAY_S)
    return times_s, 1.0


def stated_unit_s(table: Table, column: int) -> float | None:
    """Return the seconds in the unit of time that a column's heading or units row names, or None if it names none."""
    # Only as a unit does "min" mean minutes. As a heading it is a minimum.
    if table.units[column].casefold() == "min":
        return 60.0
    return seconds_per(table.units[column]) or seconds_per(table.names[column])


def _seconds_since_midnight(clock_fields: pd.DataFrame) -> Floats:
    """Convert times of day, given as rows of (hours, minutes, seconds, AM or PM) in text, to seconds since midnight."""
    hours = clock_fields[0].astype(float).fillna(0)
    am_or_pm = clock_fields[3].fillna("").str.lower()
    hours = hours.where(am_or_pm == "", hours % 12 + 12 * (am_or_pm == "pm"))
    minutes = clock_fields[1].astype(float)
    seconds = clock_fields[2].fillna("nan").str.replace(",", ".").astype(float)
    return np.array(3600 * hours + 60 * minutes + seconds, dtype=float)


def stated_rate(table: Table, *, is_needed: bool) -> float | None:
    """Return the sampling rate in Hz that the table states above its data, or None if it states none.

    The rate may be in a title row, as in "Sample Rate = 250 Hz" or "Sample Interval,0.004", or be the
    sample period that a Rigol oscilloscope writes under the heading "Increment".

    A number such as "1,000" or "1.000" may be 1 or 1000. It is passed over, or raises `InputError` if the rate
    `is_needed` because nothing else gives it.
    """
    ambiguous_title = None
    for title in table.above:
        line = _THOUSANDS_SEPARATOR.sub("", cells.tidy(title))
        for pattern in (_STATED_RATE, _STATED_PERIOD):
            match = pattern.search(line)
            if not match:
                continue
            unit_before, value_text, unit_after = match.groups()
            value = cells.number(value_text, "point")
            unit = (unit_after or unit_before or "").lower()
            if not value:
                continue
            _, ambiguous = cells.decimal_marks([value_text])
            is_in_hz = pattern is _STATED_RATE and _HZ_PER_UNIT.get(unit) == 1
            if ambiguous and ("," in value_text or (is_in_hz and float(value_text) < _SLOWEST_SURE_HZ)):
                ambiguous_title = f"{title.strip()[:80]!r}, where {value_text}"
                continue
            if pattern is _STATED_RATE and unit in _HZ_PER_UNIT:
                return value * _HZ_PER_UNIT[unit]
            unit_s = seconds_per(unit or "s")
            if pattern is _STATED_PERIOD and unit_s:
                return _rate_from_period(value * unit_s)
    if "Increment" in table.names and len(table.above) > 1:
        settings = dict(zip(table.names, re.split("[,;\t]", table.above[-1]), strict=False))
        if period_s := cells.number(settings.get("Increment", ""), "point"):
            return _rate_from_period(period_s)
    if ambiguous_title and is_needed:
        raise InputError(
            f"{table.name} has no time column, and its title reads {ambiguous_title} may hold a decimal mark or a "
            "thousands separator. Give the sampling rate with `rate_hz`."
        )
    return None


def _rate_from_period(period_s: float) -> float:
    """Return 1 / period in Hz, rounded to nine digits to remove the error of the floating-point division."""
    return float(f"{1 / period_s:.9g}")
