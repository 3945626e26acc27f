"""The options for reading a recording, which supply what its file does not state.

The command line imports this module as it starts, so it must import nothing slow.
"""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, get_args

from analogmf.core.errors import InputError

Gaps = Literal["fill", "join"]
EmptyCells = Literal["fill", "skip"]
Decimal = Literal["point", "comma"]

_VOLTS = {
    **dict.fromkeys(("v", "volt", "volts"), 1.0),
    **dict.fromkeys(("mv", "millivolt", "millivolts"), 1e-3),
    **dict.fromkeys(("uv", "μv", "microvolt", "microvolts"), 1e-6),
    **dict.fromkeys(("nv", "nanovolt", "nanovolts"), 1e-9),
}
_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "micros", "microsecond", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanosecond", "nanoseconds"), 1e-9),
}


def volts_per(unit: str) -> float | None:
    """Return the volts in one `unit`, such as 1e-6 for "µV", or None if it is not a unit of voltage."""
    return _VOLTS.get(unit.strip(" ()[]").casefold())


def seconds_per(unit: str) -> float | None:
    """Return the seconds in one `unit`, such as 1e-3 for "ms", or None if it is not a unit of time."""
    return _SECONDS.get(unit.strip(" ()[]").casefold())


def items_of(given: object) -> tuple[str, ...]:
    """Return an option's items as text, whether it was given as "a,b", as a list, or as a single value."""
    if given is None:
        return ()
    if isinstance(given, str):
        given = given.split(",")
    if hasattr(given, "ravel") and getattr(given, "ndim", 1) == 2 and 1 in getattr(given, "shape", ()):
        given = given.ravel()  # scipy.io.loadmat gives a list as a row or a column.
    items = given if hasattr(given, "__iter__") else [given]
    return tuple(filter(None, (str(item).strip() for item in items)))


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Options that supply what a recording's file does not state, or override what the reader would assume.

    All are optional, and the command line has a flag for each. A column may be given by name, or by number from 1.

    Parameters
    ----------
    rate_hz : float
        The sampling rate of a table or an array.
    unit : {"V", "mV", "uV", "nV"}
        The unit of the samples, where the file names none.
    columns : sequence of str, or str with commas
        The columns or channels to read as electrodes. By default, all that look like EEG are read.
    names : sequence of str, or str with commas
        New names for the electrodes that are read, in order.
    time_column : str or int
        A table's column of timestamps. "none" ignores timestamps and sample counters.
    time_unit : {"s", "ms", "us", "ns"}
        The unit of the timestamps.
    marker_column : str or int
        The column, channel or XDF stream that holds the event codes, or "none". One channel of an XDF marker stream is
        named alone or after its stream, as in "cues/target".
    events_file : Path
        An -eve.fif file or a table of events, if it is not found by the recording's name.
    event_column : str or int
        The column that holds the codes, in the events table or in a table of `labels`.
    onset_samples : str, Path or sequence of int
        The sample at which each trial of a continuous recording starts: the variable or file that lists these, or
        the list. They count from 1 in a MATLAB file, and otherwise from 0.
    labels : str, Path or sequence
        The code of each epoch, or of each of `onset_samples`: the variable, metadata column or file that lists these,
        or the list.
    gaps : {"fill", "join"}
        Whether to interpolate across gaps in time, which keeps the stimulus's phase, or to close them. By default a
        gap is an error.
    empty_cells : {"fill", "skip"}
        Whether to interpolate empty and NaN samples, or to drop their rows. By default they are an error.
    variable : str
        The array to read from a .mat or .npz file, such as "EEG.data".
    decimal : {"point", "comma"}
        The decimal mark of a table.
    encoding : str
        The encoding of a table without a byte-order mark, such as "cp1252". The default is UTF-8.
    stream : str or int
        The stream of an XDF file that holds the EEG.
    sequences : str, Path, or array_like of shape (targets, frames)
        The targets of coded flicker (c-VEP), or their file: one row of 0s and 1s for each event code, in sorted order.
    frame_rate_hz : float
        The frames a second at which the sequences were shown.
    """

    rate_hz: float | None = None
    unit: str | None = None
    columns: tuple[str, ...] = ()
    names: tuple[str, ...] = ()
    time_column: str | None = None
    time_unit: str | None = None
    marker_column: str | None = None
    events_file: Path | None = None
    event_column: str | None = None
    onset_samples: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()
    gaps: Gaps | None = None
    empty_cells: EmptyCells | None = None
    variable: str | None = None
    decimal: Decimal | None = None
    encoding: str | None = None
    stream: str | None = None
    sequences: Any = None
    frame_rate_hz: float | None = None

    def __post_init__(self) -> None:
        for field in ("columns", "names"):
            given = getattr(self, field) or ()
            listed = given.split(",") if isinstance(given, str) else given
            object.__setattr__(self, field, tuple(filter(None, (str(name).strip() for name in listed))))
        for field in ("onset_samples", "labels"):
            object.__setattr__(self, field, items_of(getattr(self, field)))
        if self.onset_samples and self.events_file:
            raise InputError("`onset_samples` and `events_file` both give the events. Leave one of them out.")
        for field in ("time_column", "marker_column", "event_column", "stream"):
            if isinstance(number := getattr(self, field), int):
                object.__setattr__(self, field, str(number))
        if self.rate_hz is not None and not (math.isfinite(self.rate_hz) and self.rate_hz > 0):
            raise InputError(f"`rate_hz` is {self.rate_hz:g}. Give the samples per second, such as 256.")
        if self.unit is not None and volts_per(self.unit) is None:
            raise InputError(f"`unit` is {self.unit!r}. Choose V, mV, uV or nV.")
        if self.time_unit is not None and seconds_per(self.time_unit) is None:
            raise InputError(f"`time_unit` is {self.time_unit!r}. Choose s, ms, us or ns.")
        for option, value, choices in (
            ("`gaps`", self.gaps, get_args(Gaps)),
            ("`empty_cells`", self.empty_cells, get_args(EmptyCells)),
            ("`decimal`", self.decimal, get_args(Decimal)),
        ):
            if value is not None and value not in choices:
                raise InputError(
                    f"The option {option} is {value!r}, which is not one of its values. Choose {' or '.join(choices)}."
                )

    @property
    def files(self) -> list[Path]:
        """The paths of the files of events, sequences, onsets and labels, where these options name them."""
        lists = [given[0] for given in (self.onset_samples, self.labels) if len(given) == 1]
        named = (self.events_file, self.sequences, *filter(os.path.isfile, lists))
        return [Path(file).expanduser() for file in named if isinstance(file, str | Path)]
