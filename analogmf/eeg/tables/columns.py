"""What each column of a table is: time, counter, markers or an electrode. Knows the devices' layouts."""

import re
from dataclasses import dataclass, field

import numpy as np

from analogmf.eeg.checks import is_none, listed
from analogmf.eeg.options import ReadOptions, seconds_per, volts_per
from analogmf.eeg.tables.cells import CLOCK
from analogmf.eeg.tables.table import Table
from analogmf.errors import InputError

_TIME = re.compile(r"t|.*time.*|zeit|temps|tiempo|tempo|tijd|x-axis|elapsed.*", re.I)
_COUNTER = re.compile(
    r"(sample|packet|package)?[ _]?(index|idx|counter|count|num|number|no|nr|id)?|n|#", re.I
)
_MARKER = re.compile(
    r"(markers?|trig(ger)?s?|stim(ulus)?|sti|events?|labels?|codes?|annotations?)"
    r"[ _]?(\d*|channel|id|code|value|type)",
    re.I,
)
_OTHER_SENSOR = re.compile(r"acc|gyro|batt|[hv]?eog|ecg|ekg|emg|not used|other", re.I)
_STATED_UNIT = re.compile(r"""\b(?:vertical |y[ _])?units?["\s:=,;]+(?:CH\d:)?(\w+)""", re.I)
_MUSE = ("tp9", "af7", "af8", "tp10")


@dataclass
class Columns:
    """`unit` is that of the electrodes whose heading names none."""

    time: int | None = None
    counter: int | None = None
    marker: int | None = None
    electrodes: list[int] = field(default_factory=list)
    names: dict[int, str] = field(default_factory=dict)
    unit: str = ""
    notes: list[str] = field(default_factory=list)


def assign_columns(table: Table, options: ReadOptions) -> Columns:
    columns = _openbci(table) or _tektronix(table) or _by_heading(table)
    if chosen := options.time_column:
        columns.time = None if is_none(chosen) else table.column(chosen, "--time-column")
        columns.counter = None if is_none(chosen) else columns.counter
    if chosen := options.marker_column:
        columns.marker = None if is_none(chosen) else table.column(chosen, "--marker-column")
    if options.columns:
        given = {name.casefold(): column for column, name in columns.names.items()}
        columns.electrodes = [
            given[wanted.casefold()] if wanted.casefold() in given else table.column(wanted)
            for wanted in options.columns
        ]
    else:
        columns.electrodes = [c for c in columns.electrodes if c not in (columns.time, columns.marker)]
        _leave_out_what_is_no_signal(table, columns, options)
    if not columns.electrodes:
        raise InputError(
            f"{table.name} has no column of samples; it has {listed(table.names)}. Choose with --columns."
        )
    if not table.has_header and not columns.names:
        columns.names = {column: f"ch{number + 1}" for number, column in enumerate(columns.electrodes)}
    return columns


def _openbci(table: Table) -> Columns | None:
    """Electrodes are ch1, ch2, … as on the board, in both generations of the format."""
    title = "\n".join(table.above)
    if "openbci raw" not in title.lower():
        return None
    columns = _by_heading(table)
    columns.counter, columns.unit = 0, "µV"
    if table.has_header:
        columns.electrodes = [c for c, name in enumerate(table.names) if re.match("E[XE]G", name, re.I)]
    else:
        numeric = [column for column in range(1, len(table.names)) if table.is_numeric(column)]
        stamps = [column for column in numeric if re.fullmatch(r"\d{13}", table.examples(column)[0])]
        stated = re.search(r"channels\s*=\s*(\d+)", title)
        count = int(stated[1]) if stated else len(numeric) - len(stamps) - 3
        columns.electrodes, columns.time = numeric[:count], next(iter(stamps), columns.time)
    columns.names = {column: f"ch{number + 1}" for number, column in enumerate(columns.electrodes)}
    return columns


def _tektronix(table: Table) -> Columns | None:
    """The TDS series writes its settings in three columns beside the first samples."""
    if table.has_header or len(table.names) < 5 or table.examples(0)[:1] != ["Record Length"]:
        return None
    settings = dict(zip(table.text(0), table.text(1), strict=True))
    name = settings.get("Source") or "CH1"
    return Columns(time=3, electrodes=[4], names={4: name}, unit=settings.get("Vertical Units", ""))


def _by_heading(table: Table) -> Columns:
    filled = [column for column in range(len(table.names)) if not table.is_empty(column)]
    names, units = table.names, table.units
    times = [
        column
        for column in filled
        if _TIME.fullmatch(names[column])
        or seconds_per(names[column])
        or seconds_per(units[column])
        or any(CLOCK.search(cell) for cell in table.examples(column)[:1] if cell[0].isdigit())
    ]
    times = [column for column in times if not volts_per(units[column])]
    counters = [
        column
        for column in filled
        if table.is_numeric(column) and (_COUNTER.fullmatch(names[column]) or units[column] == "Sequence")
    ]
    counters = [column for column in counters if _counts(table, column)]
    markers = [column for column in filled if _MARKER.fullmatch(names[column])]
    markers.sort(key=lambda column: table.is_numeric(column) and set(table.text(column)) <= {"0", ""})
    columns = Columns(
        time=min(times, key=lambda column: not table.is_numeric(column), default=None),
        counter=next(iter(counters), None),
        marker=next(iter(markers), None),
        electrodes=[column for column in filled if column not in (*times, *counters, *markers[:1])],
    )
    stated = (match[1] for line in table.above for match in _STATED_UNIT.finditer(line))
    columns.unit = next(filter(volts_per, stated), "")
    folded = [name.casefold() for name in names]
    if all(f"raw_{site}" in folded for site in _MUSE):
        columns.electrodes = [column for column in filled if folded[column].startswith(("raw_", "aux_"))]
        columns.names = {column: names[column].removeprefix("RAW_") for column in columns.electrodes}
        columns.unit = "µV"
    elif folded[0] == "timestamps" and set(_MUSE) <= set(folded):
        columns.unit = columns.unit or "µV"
    return columns


def _counts(table: Table, column: int) -> bool:
    return len(table) > 1 and bool(np.mean(np.diff(table.numbers(column)) >= 0) > 0.9)


def _leave_out_what_is_no_signal(table: Table, columns: Columns, options: ReadOptions) -> None:
    if columns.names:
        return
    signals = [
        column
        for column in columns.electrodes
        if table.is_numeric(column)
        and not _OTHER_SENSOR.match(table.names[column])
        and not _MARKER.fullmatch(table.names[column])
        and (not table.units[column] or volts_per(table.units[column]))
    ]
    signals = [column for column in signals if not _holds_codes(table, column)] or signals
    if len(signals) > 1 and len(table) > 8:
        signals = [column for column in signals if np.mean(np.diff(table.numbers(column)) == 1) < 0.95]
    if len(signals) > 1 and len(table) > 8 and columns.time is None and not options.time_column:
        _refuse_unnamed_time(table, signals)
    if left_out := [table.names[column] for column in columns.electrodes if column not in signals]:
        columns.notes.append(
            f"left out {listed(left_out)} (not EEG). See --columns, --marker-column and --time-column."
        )
    columns.electrodes = signals


def _holds_codes(table: Table, column: int) -> bool:
    """Whole numbers that seldom change would give the labels away if they were read as an electrode."""
    values = np.nan_to_num(table.numbers(column))
    return len(values) > 1 and 0 < np.mean(np.diff(values) != 0) < 0.03 and not np.any(values % 1)


def _refuse_unnamed_time(table: Table, signals: list[int]) -> None:
    for column in signals:
        values = table.numbers(column)
        if np.mean(values[8:] > values[:-8]) > 0.99:
            raise InputError(
                f"{table.name}: column {column + 1} only rises, so it may be the time. Say so with "
                f"--time-column {column + 1}, or give --time-column none and --rate."
            )
