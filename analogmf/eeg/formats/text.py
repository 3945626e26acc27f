"""Recordings from tables: OpenBCI text, Muse CSV, oscilloscope exports, and any CSV or TSV."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from analogmf.arrays import Floats
from analogmf.eeg.checks import listed, refuse_oversize, without_missing_samples
from analogmf.eeg.events import marker_events
from analogmf.eeg.options import ReadOptions, volts_per
from analogmf.eeg.recording import Event, Recording
from analogmf.eeg.tables.clock import Clock, find_clock, read_times
from analogmf.eeg.tables.columns import Columns, assign_columns
from analogmf.eeg.tables.table import Table, read_table
from analogmf.errors import InputError


def read_table_file(path: Path, options: ReadOptions) -> Recording:
    table = read_table(path, encoding=options.encoding, decimal=options.decimal)
    columns = assign_columns(table, options)
    names = tuple(columns.names.get(column, table.names[column]) for column in columns.electrodes)
    scales = _scales(table, columns, options)

    # Until the clock is known, a row lasts one second; times and line numbers travel as electrodes.
    series = [table.numbers(column) for column in columns.electrodes]
    extras: dict[str, Floats] = {"line": table.lines.astype(float)}
    time_unit_s = None
    if columns.time is not None:
        extras["the time column"], time_unit_s = read_times(table, columns.time)
    if columns.counter is not None:
        extras["the counter"] = table.numbers(columns.counter)
    markers = () if columns.marker is None else marker_events(np.array(table.text(columns.marker), object), 1)
    rows = Recording(np.stack([*series, *extras.values()]), 1.0, (*names, *extras), markers, name=table.name)
    rows = without_missing_samples(rows, options, lambda row: f"line {table.lines[row]}")
    if rows.samples.shape[1] < 2:
        raise InputError(f"{path} holds fewer than two samples. Save one sample a row.")
    extras = dict(zip(extras, rows.samples[len(names) :], strict=True))

    clock = find_clock(
        table,
        options,
        lines=extras["line"].astype(np.int64),
        times=extras.get("the time column"),
        time_unit_s=time_unit_s,
        counter=extras.get("the counter"),
    )
    refuse_oversize(table.name, len(names), clock.places[-1] + 1, clock.rate_hz)
    every = np.arange(clock.places[-1] + 1)
    samples = np.stack([np.interp(every, clock.places, row) for row in rows.samples[: len(names)]])
    if scales is not None:
        samples *= scales[:, None]
    recording = Recording(
        samples,
        clock.rate_hz,
        names,
        tuple(_timed(event, clock) for event in rows.events),
        name=path.name,
        notes=(*table.notes, *rows.notes),
        in_volts=scales is not None,
    )
    return recording.noting(*columns.notes, *clock.notes)


def _scales(table: Table, columns: Columns, options: ReadOptions) -> Floats | None:
    """Volts per unit of each electrode; None where no unit is known."""
    stated = [volts_per(table.units[column]) or volts_per(columns.unit) for column in columns.electrodes]
    given = volts_per(options.unit or "")
    if given and all(stated) and set(stated) != {given}:
        columns.notes.append("it names its own unit, so --unit is not used.")
    scales = [scale or given for scale in stated]
    if all(scales):
        return np.array(scales, dtype=float)
    if any(scales):
        bare = [table.names[c] for c, scale in zip(columns.electrodes, scales, strict=True) if not scale]
        raise InputError(
            f"{table.name} gives a unit for some columns, but not for {listed(bare)}. "
            "Give theirs with --unit, or choose the electrodes with --columns."
        )
    return None


def _timed(event: Event, clock: Clock) -> Event:
    row = min(round(event.onset_s), len(clock.places) - 1)
    onset_s = float(clock.places[row] / clock.rate_hz)
    return replace(event, onset_s=onset_s, duration_s=event.duration_s / clock.rate_hz)
