"""The onsets and durations in an events table: which columns hold them, on which clock, and in which unit.

A column `onset` counts seconds from the recording's first sample, as in BIDS. If that puts no event into the recording,
it is tried on the recording's own clock, which is that of its time column or variable, or its XDF timestamps.

A column with the heading of the recording's time column is on that clock. A column with another heading, such as `time`
or `timestamp`, may count from either, and is refused if both fit and differ. On the recording's clock, each event goes
to the nearest sample.

A heading or a row of units may name a unit of time, or samples, which count from 0. A column `duration` that names none
is in seconds. It is refused if the onsets are in another unit, since it may then be in either.
"""

import re
from typing import NamedTuple

import numpy as np

from analogmf.core.arrays import Floats
from analogmf.core.errors import InputError
from analogmf.eeg.checks import squeezed
from analogmf.eeg.recording import OwnClock, Recording
from analogmf.eeg.tables.table import Table
from analogmf.eeg.tables.times import DAY_S, read_times, stated_unit_s
from analogmf.eeg.timing.gaps import moved_with_gaps

# Headings in lower case and without spaces, hyphens or underscores.
_ONSET_HEADINGS = ("onset", "onsettime")
_TIME_HEADING = re.compile(
    r"(onset|start|stim|stimulus|event|marker|lsl|unix|local|system|date)?time(s|stamps?)?|t|start|seconds?"
)
_EARLIEST_UNIX_S = 1e9
_UNIX_UNITS_S = (1e-3, 1e-6, 1e-9)


class Onsets(NamedTuple):
    """One way of reading an events table's column of onsets.

    Attributes
    ----------
    times_s : ndarray, shape (events,)
        Seconds from the first sample, after any gaps were filled or closed. An empty cell is NaN.
    unit_s : float
        The seconds in the unit that the column is taken to have.
    """

    times_s: Floats
    unit_s: float


def onset_column(table: Table, recording: Recording) -> int | None:
    """Return the index of the column of an events table that holds the onsets, or None unless just one may."""
    names = [squeezed(name) for name in table.names]
    if _is_openvibe_1(table):
        return 0
    clock = recording.origin.clock
    for name in (*_ONSET_HEADINGS, squeezed(clock.heading) if clock else None):
        if name in names:
            return names.index(name)
    times = [column for column, name in enumerate(names) if _TIME_HEADING.fullmatch(name)]
    return times[0] if len(times) == 1 else None


def read_onsets(table: Table, column: int, recording: Recording) -> tuple[Onsets, list[str]]:
    """Read a column of an events table as times in a recording.

    Parameters
    ----------
    table : Table
        The events table.
    column : int
        The index of its column of onsets.
    recording : Recording
        The recording that the events belong to.

    Returns
    -------
    onsets : Onsets
        The onsets in seconds, and the column's unit.
    notes : list of str
        What was assumed.

    Raises
    ------
    InputError
        If the times fit the recording on no clock, or on two that differ.
    """
    times, unit_s = read_times(table, column)
    file = table.path.name
    if _counts_samples(table, column):
        times_s = moved_with_gaps(times / recording.rate_hz, recording.origin.gaps, count_rows=True)
        return Onsets(times_s, 1 / recording.rate_hz), [f"the samples in {file} are taken to count from 0."]
    heading = squeezed(table.names[column])
    elapsed_s = times * (unit_s or 1.0)
    from_start = Onsets(moved_with_gaps(elapsed_s, recording.origin.gaps, count_rows=False), unit_s or 1.0)
    clock = recording.origin.clock
    on_clock = _on_own_clock(times, unit_s, heading, clock, recording.rate_hz) if clock else []
    if clock and not table.is_numeric(column):
        # Times of day may all lie after a midnight that the recording's clock counts on from.
        on_clock += _on_own_clock(times + DAY_S, unit_s, heading, clock, recording.rate_hz)
    fitting = [onsets for onsets in on_clock if _share_inside(onsets, recording)]
    is_onset = heading in _ONSET_HEADINGS or _is_openvibe_1(table)
    fits_from_start = bool(_share_inside(from_start, recording))
    if is_onset and (fits_from_start or not fitting):
        fitting = [from_start]
    elif fits_from_start and not (fitting and clock and heading == squeezed(clock.heading)):
        fitting.append(from_start)
    onsets = _only_reading(fitting, table, column, recording)
    if onsets is not from_start:
        return onsets, [f"the times in {file} are taken to be on the recording's own clock."]
    notes = []
    if not is_onset:
        notes.append(f"the times in {file} are taken to count from the recording's first sample.")
    elif clock and any(
        _share_inside(other, recording) > _share_inside(onsets, recording) for other in on_clock
    ):
        notes.append(
            f"the onsets in {file} are taken to count from the first sample, although more of them fit the recording's "
            f"own clock. If they are on that clock, head their column {clock.heading!r}."
        )
    if not np.array_equal(from_start.times_s, elapsed_s, equal_nan=True):
        notes.append(gaps_note(file))
    return onsets, notes


def read_durations_s(table: Table, onset_unit_s: float, rate_hz: float) -> Floats:
    """Read an events table's column `duration` in seconds.

    Parameters
    ----------
    table : Table
        The events table.
    onset_unit_s : float
        The seconds in the unit of its onsets.
    rate_hz : float
        The recording's sampling rate.

    Returns
    -------
    ndarray, shape (events,)
        Each event's duration. It is 0 if there is no such column, or the cell is empty or negative.

    Raises
    ------
    InputError
        If the column names no unit, and the onsets are not in seconds.
    """
    names = [squeezed(name) for name in table.names]
    if "duration" not in names:
        return np.zeros(len(table))
    column = names.index("duration")
    durations = np.nan_to_num(table.numbers(column)).clip(min=0)
    unit_s = 1 / rate_hz if _counts_samples(table, column) else stated_unit_s(table, column)
    if unit_s is None and onset_unit_s != 1 and durations.any():
        raise InputError(
            f"The column {table.label(column)} of {table.name} names no unit, and the onsets beside it are not in "
            "seconds, so it may be in seconds or in their unit. Name its unit in its heading, as in 'duration (s)', "
            "'duration (ms)' or 'duration (samples)'."
        )
    return durations * (unit_s or 1.0)


def _counts_samples(table: Table, column: int) -> bool:
    """Return whether a column's unit is samples, as in the heading "onset (samples)"."""
    return table.units[column].casefold() in ("sample", "samples")


def gaps_note(file: str) -> str:
    """Return the note that the events of a file were moved, because the recording's gaps were mended."""
    return f"it has gaps in time, so the events of {file} that follow a gap were shifted to stay with their samples."


def _is_openvibe_1(table: Table) -> bool:
    """Return whether a table is the stimulations file of OpenViBE 1, whose times count from the first sample."""
    return [squeezed(name) for name in table.names[:2]] == ["time", "identifier"]


def _on_own_clock(
    times: Floats, unit_s: float | None, heading: str, clock: OwnClock, rate_hz: float
) -> list[Onsets]:
    """Convert times on a recording's own clock to seconds from its first sample, once for each possible unit."""
    if unit_s:
        units_s = [unit_s]
    elif clock.stamps_s[0] > _EARLIEST_UNIX_S:
        units_s = [1.0, *_UNIX_UNITS_S]
    elif heading == squeezed(clock.heading):
        units_s = [clock.unit_s]
    else:
        units_s = [clock.unit_s, 1.0]
    return [
        Onsets(np.round(clock.onsets_s(times * unit) * rate_hz) / rate_hz, unit)
        for unit in dict.fromkeys(units_s)
    ]


def _share_inside(onsets: Onsets, recording: Recording) -> float:
    """Return the fraction of the onsets, other than NaN, that lie within the recording."""
    inside_count = np.sum((onsets.times_s >= 0) & (onsets.times_s <= recording.duration_s))
    return float(inside_count / max(1, np.isfinite(onsets.times_s).sum()))


def _only_reading(fitting: list[Onsets], table: Table, column: int, recording: Recording) -> Onsets:
    """Choose among the ways of reading a column of times that put events into the recording, or raise `InputError`.

    One that puts them all there beats one that does not. Those that remain must agree to within a sample.
    """
    clock = recording.origin.clock
    if clock:
        span = f"its own clock runs from {clock.stamps_s[0]:.12g} to {clock.stamps_s[-1]:.12g} s"
    else:
        span = "it has no timestamps of its own"
    where = f"The times in the column {table.label(column)} of {table.name}"
    if not fitting:
        raise InputError(
            f"{where}, such as {table.text(column)[0]}, all lie outside {recording.name}, which lasts "
            f"{recording.duration_s:g} s; {span}. Check that the two files belong together, or give the seconds from "
            "the first sample in a column 'onset'."
        )
    first, *others = [onsets for onsets in fitting if _share_inside(onsets, recording) == 1] or fitting
    differences_s = [np.nanmax(np.abs(other.times_s - first.times_s)) for other in others]
    if clock and max(differences_s, default=0) > 1.6 / recording.rate_hz:
        raise InputError(
            f"{where} fit {recording.name} in more than one way, since {span}. Head that column 'onset' if it counts "
            f"seconds from the first sample, or {clock.heading!r} if it is on the recording's clock and in its unit."
        )
    return first
