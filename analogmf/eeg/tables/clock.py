"""A table's sampling rate and gaps, from its time column, its counter, its title rows and the options."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analogmf.arrays import Floats, Integers
from analogmf.eeg.options import ReadOptions, seconds_per
from analogmf.eeg.tables import cells, timeline
from analogmf.eeg.tables.table import Table
from analogmf.errors import InputError

_STATED = r'\s*(?:[(\[](\w+)[)\]])?["\s:=,;]+(?:CH\d:)?(\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)\s*([a-zµμ]*)'
_STATED_RATE = re.compile(rf"\b(?:sampl(?:e|ing)[ _]?(?:rate|freq\w*)|fs|srate|sfreq){_STATED}", re.I)
_STATED_PERIOD = re.compile(rf"\b(?:sampl(?:e|ing)[ _]?(?:interval|period)|tinc|delta_x){_STATED}", re.I)
_HERTZ = {"": 1.0, "hz": 1.0, "sps": 1.0, "sa": 1.0, "s": 1.0, "samples": 1.0, "khz": 1e3, "ksa": 1e3}
_DAY_S = 86400.0
_SLOWEST_HZ = 20.0


@dataclass(frozen=True)
class Clock:
    """`places` is each row's sample number once gaps are filled or closed."""

    rate_hz: float
    places: Integers
    notes: list[str]


def read_times(table: Table, column: int) -> tuple[Floats, float | None]:
    """The column's values, and their unit in seconds where the table tells."""
    if table.is_numeric(column):
        unit = seconds_per(table.units[column]) or seconds_per(table.names[column])
        return table.numbers(column), unit
    texts = pd.Series(table.text(column), dtype=object)
    parts = texts.str.extract(cells.CLOCK)
    if (junk := parts[2].isna() & ~texts.map(cells.is_missing)).any():
        raise InputError(
            f"{table.place(junk.argmax(), column)}: {texts[junk.argmax()][:40]!r} is not a time. "
            "Correct it, or give --time-column none and --rate."
        )
    hours = parts[0].astype(float).fillna(0)
    half = parts[3].fillna("").str.lower()
    hours = hours.where(half == "", hours % 12 + 12 * (half == "pm"))
    seconds = parts[2].fillna("nan").str.replace(",", ".").astype(float)
    times = np.array(3600 * hours + 60 * parts[1].astype(float) + seconds, dtype=float)
    known = np.isfinite(times)
    times[known] = np.unwrap(times[known], period=_DAY_S)
    return times, 1.0


def stated_rate(table: Table) -> float | None:
    """From a title row such as "Sample Rate = 250 Hz", or Rigol's Increment cell."""
    for line in table.above:
        for pattern in (_STATED_RATE, _STATED_PERIOD):
            if not (match := pattern.search(line)):
                continue
            value, unit = cells.number(match[2], "point"), (match[3] or match[1] or "").lower()
            # "1,000 Hz" reads two ways, and is left to --rate.
            if not value or (cells.decimal_marks([match[2]])[1] and "," in match[2]):
                continue
            if pattern is _STATED_RATE and unit in _HERTZ:
                return value * _HERTZ[unit]
            if pattern is _STATED_PERIOD and (scale := seconds_per(unit or "s")):
                return float(f"{1 / (value * scale):.9g}")
    if "Increment" in table.names and len(table.above) > 1:
        below = dict(zip(table.names, re.split("[,;\t]", table.above[-1]), strict=False))
        if increment := cells.number(below.get("Increment", ""), "point"):
            return float(f"{1 / increment:.9g}")
    return None


def find_clock(
    table: Table,
    options: ReadOptions,
    *,
    lines: Integers,
    times: Floats | None,
    time_unit_s: float | None,
    counter: Floats | None,
) -> Clock:
    stated_hz, notes = stated_rate(table), []
    rate_hz = options.rate_hz or stated_hz
    advances = timeline.counter_advances(counter) if counter is not None else None
    if times is not None and (advances is None or np.all(advances == 1)):
        advances = timeline.timestamp_advances(times)
    if advances is None:
        advances = np.ones(len(lines) - 1, dtype=np.int64)
    if times is not None:
        period, scatter = timeline.fit_period(times, advances)
        doubt = _refuse_uneven(table, period, scatter, len(times))
        unit_s = seconds_per(options.time_unit or "") or time_unit_s
        if unit_s is None:
            unit_s = _evident_unit(table, times[0], period, rate_hz)
            if rate_hz is None and abs(times[0]) < 1e4:
                notes.append("the time column names no unit and is taken as seconds. See --time-unit.")
        timed_hz = timeline.nominal_rate(1 / (period * unit_s), doubt)
        if rate_hz and abs(timed_hz / rate_hz - 1) > max(0.01, 2 * doubt):
            if not options.rate_hz:
                raise InputError(
                    f"{table.name} states {rate_hz:g} Hz, but its time column gives {timed_hz:g} Hz. "
                    "Say which is true with --rate."
                )
            notes.append(
                f"its time column gives {timed_hz:g} Hz, but --rate {rate_hz:g} is used. Samples may be lost."
            )
        if rate_hz is None and scatter > period:
            notes.append(_jitter_note(table, timed_hz, scatter / period))
        rate_hz = rate_hz or timed_hz
    if rate_hz is None:
        raise InputError(
            f"{table.name} has no time column and states no sampling rate. Give --rate, or name the "
            "column of times with --time-column."
        )
    if stated_hz and stated_hz != rate_hz:
        notes.append(f"it states {stated_hz:g} Hz, but --rate {rate_hz:g} is used.")
    advances = _settled(table, options, advances, lines, rate_hz, notes)
    return Clock(float(rate_hz), np.concatenate([[0], np.cumsum(advances)]), notes)


def _refuse_uneven(table: Table, period: float, scatter: float, rows: int) -> float:
    """Returns the relative doubt of the period."""
    doubt = scatter / (period * rows) if period > 0 else np.inf
    if period <= 0 or (doubt > 0.1 and scatter > 3 * period):
        raise InputError(
            f"{table.name}: the times from line {table.lines[0]} on do not rise evenly. Sort the rows by "
            "time; or, if they are evenly sampled and in order, give --time-column none and --rate."
        )
    return doubt


def _jitter_note(table: Table, timed_hz: float, scatter_samples: float) -> str:
    """Packets that are lost all the time hide in wide jitter, and show only as an odd rate."""
    if scatter_samples > 4 and not timeline.is_usual_rate(timed_hz):
        raise InputError(
            f"{table.name}: the timestamps jitter widely and average {timed_hz:.5g} Hz, which is no usual "
            "rate. If the device is faster, samples were lost throughout. Give its true rate with --rate."
        )
    return f"its timestamps jitter; the rows are taken as even at {timed_hz:g} Hz. See --rate."


def _evident_unit(table: Table, start: float, period: float, rate_hz: float | None) -> float:
    """From a known rate, from the size of a Unix time, or as the only unit that gives a usable rate."""
    for unit_s in (1.0, 1e-3, 1e-6, 1e-9):
        if rate_hz and 0.1 < period * unit_s * rate_hz < 10:
            return unit_s
    for unit_s in (1.0, 1e-3, 1e-6, 1e-9):
        if 1e9 < start * unit_s < 4e9 and period * unit_s < 1 / _SLOWEST_HZ and period * unit_s > 1e-5:
            return unit_s
    is_spreadsheet_date = start > 1e4 and period < 1e-6
    if period <= 1 / _SLOWEST_HZ and not is_spreadsheet_date:
        return 1.0
    raise InputError(
        f"{table.name}: from line {table.lines[0]} the time rises by {period:.4g} a row, in no stated unit. "
        "Give --time-unit, such as ms, or --time-column none and --rate."
    )


def _settled(
    table: Table, options: ReadOptions, advances: Integers, lines: Integers, rate_hz: float, notes: list[str]
) -> Integers:
    breaks = np.flatnonzero(advances != 1)
    if not len(breaks):
        return advances
    back = breaks[advances[breaks] < 1]
    if len(back) and options.gaps != "join":
        raise InputError(
            f"{table.name}, line {lines[back[0] + 1]}: time repeats or goes back. Remove doubled rows, "
            "split joined recordings, or take the rows as they come with --gaps join."
        )
    found = (
        f"{len(breaks)} gap{'s' * (len(breaks) > 1)} in time, the first of "
        f"{(advances[breaks[0]] - 1) / rate_hz:.3g} s before line {lines[breaks[0] + 1]}"
    )
    if options.gaps is None:
        raise InputError(
            f"{table.name} has {found}. Interpolate with --gaps fill, which keeps the stimulus's phase, "
            "or take the rows as they come with --gaps join."
        )
    notes.append(f"{'filled' if options.gaps == 'fill' else 'closed'} {found}.")
    return advances if options.gaps == "fill" else np.ones_like(advances)
