"""The reading of events from a separate file: MNE's -eve.fif, or a table such as a BIDS events.tsv.

A file such as `run-eve.fif`, `run_events.tsv` or `run_events.csv` beside `run_raw.fif`, `run_eeg.edf` or `run.csv`
replaces the recording's own events, unless `marker_column` is given. A BIDS events.tsv may be inherited from a
folder above, and Mentalab's `run_Marker.csv` belongs to `run_ExG.csv`. An events table has `onset` in seconds or a
column of times, and its codes in `trial_type` or else `value`.
"""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from analogmf.core import limits
from analogmf.core.errors import InputError
from analogmf.eeg.checks import listed, squeezed
from analogmf.eeg.events import code_text
from analogmf.eeg.formats.beside import file_beside
from analogmf.eeg.formats.variables import Variables
from analogmf.eeg.options import ReadOptions
from analogmf.eeg.recording import Event, Recording
from analogmf.eeg.timing.gaps import moved_with_gaps
from analogmf.system.damaged_files import reading_as
from analogmf.system.text import check_file, read_text

_ENDINGS = ("-eve.fif", "_eve.fif", "-eve.fif.gz", "_events.tsv", "-events.tsv", "_events.csv", "-events.csv")
# Headings in order of preference, in lower case and without spaces, hyphens or underscores.
_CODE_COLUMNS = (
    "trialtype",
    "value",
    "code",
    "marker",
    "event",
    "label",
    "type",
    "description",
    "identifier",
)

# The events of a file, and the recording's notes with any that reading them added.
_EventsAndNotes = tuple[tuple[Event, ...], tuple[str, ...]]


def with_file_events(
    recording: Recording, options: ReadOptions, *, first_sample: int = 0, variables: Variables | None = None
) -> Recording:
    """Give a recording the events of its events file if it has one, or those of the option `onset_samples`.

    The file's events replace those in the recording, so that no trial counts twice.

    Parameters
    ----------
    recording : Recording
        The recording. An events file is looked for beside its `path`.
    options : ReadOptions
        `events_file` names the file, and `event_column` its column of codes. If `marker_column` is given,
        only a file named by `events_file` is used.
    first_sample : int
        The number that MNE gives to the recording's first sample. MNE's events use that numbering.
    variables : mapping of str to ndarray, optional
        The other variables of the recording's file, which `onset_samples` and `labels` may name.

    Returns
    -------
    Recording
        A copy with the file's events and notes about them, or `recording` itself if there is no such file.
    """
    if options.onset_samples:
        from analogmf.eeg.formats.onset_samples import with_onset_samples

        return with_onset_samples(recording, options, variables or {}, first_sample)
    path = _find_events_file(recording, options)
    if path is None:
        return recording
    if path.name.lower().endswith((".fif", ".fif.gz", ".eve")):
        events, notes = _mne_events(path, recording, first_sample)
    else:
        events, notes = _table_events(path, recording, options)
    recording = replace(recording, notes=notes)
    if recording.events:
        recording = recording.with_notes(
            f"the events in {path.name} are used in place of the recording's own events."
        )
    outside_count = sum(not 0 <= event.onset_s <= recording.duration_s for event in events)
    if outside_count:
        recording = recording.with_notes(
            f"{outside_count} of the {len(events)} events in {path.name} lie outside the recording's "
            f"{recording.duration_s:g} s. Check that the two files belong together, "
            "and that the onsets are in seconds."
        )
    return replace(recording, events=events)


def _find_events_file(recording: Recording, options: ReadOptions) -> Path | None:
    """Return the path of the separate file that lists a recording's events, or None if there is none.

    It is the option `events_file` if that is given. Otherwise it is looked for beside the recording's file, unless the
    option `marker_column` already says where the events are.
    """
    if options.events_file:
        return Path(options.events_file)
    if options.marker_column:
        return None
    return file_beside(recording.path, _ENDINGS, "_events.tsv") or _mentalab_markers(recording.path)


def _mentalab_markers(path: Path | None) -> Path | None:
    """Return the run_Marker.csv beside a run_ExG.csv, unless it holds only its headings. Otherwise return None."""
    if path is None or not path.name.endswith("_ExG.csv"):
        return None
    markers = path.with_name(path.name.removesuffix("ExG.csv") + "Marker.csv")
    if not os.path.isfile(markers):
        return None
    text = read_text(markers, max_bytes=limits.MAX_TABLE_BYTES, errors="replace")
    return markers if "\n" in text.strip() else None


def _mne_events(path: Path, recording: Recording, first_sample: int) -> _EventsAndNotes:
    """Read an MNE event file, and convert its sample numbers to seconds from the recording's start."""
    import mne

    from analogmf.eeg.formats.event_times import gaps_note

    check_file(path, max_bytes=limits.MAX_TABLE_BYTES)
    with reading_as("MNE events", str(path)):
        rows = mne.read_events(path, verbose="error")
    row_times_s = (rows[:, 0] - first_sample) / recording.rate_hz
    onsets_s = moved_with_gaps(row_times_s, recording.origin.gaps, count_rows=True)
    if np.any(onsets_s != row_times_s):
        recording = recording.with_notes(gaps_note(path.name))
    return tuple(map(Event, onsets_s.tolist(), map(str, rows[:, 2]))), recording.notes


def _table_events(path: Path, recording: Recording, options: ReadOptions) -> _EventsAndNotes:
    """Read a table of onsets, codes and optional durations."""
    from analogmf.eeg.formats.event_times import onset_column, read_durations_s, read_onsets
    from analogmf.eeg.tables.table import read_table

    table = read_table(path, encoding=options.encoding, decimal=options.decimal)
    names = [squeezed(name) for name in table.names]
    time_column = onset_column(table, recording)
    code_column: int | None
    if options.event_column:
        code_column = table.column(options.event_column, "`event_column`")
    else:
        candidates = (names.index(name) for name in _CODE_COLUMNS if name in names)
        code_column = next((column for column in candidates if not table.is_empty(column)), None)
    if time_column is None:
        raise InputError(
            f"{path} cannot be read as events: it needs a column 'onset' in seconds, or one column of times on the "
            f"recording's own clock, and its columns are {listed(table.names)}. Rename the right one, or name another "
            "file with `events_file`. A file of sample numbers goes to `onset_samples` and `labels`."
        )
    if code_column is None:
        raise InputError(
            f"{path} cannot be read as events: it needs a column of event codes, and its columns are "
            f"{listed(table.names)}. Name the column of codes with `event_column`, or another file with `events_file`."
        )
    (onsets_s, unit_s), clock_notes = read_onsets(table, time_column, recording)
    notes = (*recording.with_notes(*clock_notes).notes, *table.notes)
    durations_s = read_durations_s(table, unit_s, recording.rate_hz)
    events = tuple(
        Event(float(onset_s), code_text(code), float(duration_s))
        for onset_s, code, duration_s in zip(onsets_s, table.text(code_column), durations_s, strict=True)
        if np.isfinite(onset_s) and code not in ("", "n/a")
    )
    untimed_count = int(np.isnan(onsets_s).sum())
    if untimed_count:
        return events, (*notes, f"{path}: left out {untimed_count} events that have no onset.")
    return events, notes
