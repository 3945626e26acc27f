"""The events of a continuous recording whose onsets are a list of sample numbers, given by `onset_samples`.

The numbers count from 1 if they come from a MATLAB file, unless one of them is 0, and otherwise from 0. MNE gives a
later number to the first sample of some recordings, such as a cropped one, and its matrix of events counts from that.
A plain list for such a recording is refused if it fits both counts.

The codes are `labels`, or else the column `event_column` or the last column of a matrix, or else a variable such as
`y`. In FieldTrip's matrix `trl`, the onset is the first column less the third, and the codes follow the third.
"""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analogmf.core.arrays import Floats
from analogmf.core.errors import InputError
from analogmf.eeg.formats.trial_lists import chosen_column, given_list, labels_advice
from analogmf.eeg.formats.variables import Variables, as_codes, code_variables, is_numeric, without
from analogmf.eeg.options import ReadOptions
from analogmf.eeg.recording import Event, Recording
from analogmf.eeg.timing.gaps import moved_with_gaps
from analogmf.system.array_files import plain_name


def with_onset_samples(
    recording: Recording, options: ReadOptions, variables: Variables, first_sample: int
) -> Recording:
    """Replace a recording's events with one at each sample that the option `onset_samples` gives.

    Parameters
    ----------
    recording : Recording
        The continuous recording.
    options : ReadOptions
        `onset_samples` gives the onsets, and `labels` their codes.
    variables : mapping of str to ndarray
        The other variables of the recording's file, if it has any.
    first_sample : int
        The number that MNE gives to the recording's first sample.

    Returns
    -------
    Recording
        A copy with those events, and a note on how the samples were counted.

    Raises
    ------
    InputError
        If the onsets are not sample numbers within the recording, or there is not one code for each.
    """
    table = given_list("onset_samples", options, variables, recording.path, recording.name)
    onsets, code_column = _onsets_and_code_column(table, options)
    numbers = _sample_numbers(onsets, recording, options)
    if _come_from_matlab(options, variables, recording.path):
        first_number = int(numbers.min() >= 1)
    elif table.shape[1:] == (3,):
        first_number = first_sample
    else:
        first_number = _first_number_of_list(numbers, first_sample, recording)
    last_number = recording.samples.shape[1] - 1 + first_number
    if numbers.min() < first_number or numbers.max() > last_number:
        raise InputError(
            f"`onset_samples` runs from {numbers.min():.0f} to {numbers.max():.0f}, but {recording.name} has only the "
            f"samples {first_number} to {last_number}. Give sample numbers of this recording, and not times."
        )
    notes = [f"the sample numbers in `onset_samples` are taken to count from {first_number}."]
    usual_keys = [
        key
        for key in code_variables(without(variables, options.onset_samples))
        if np.squeeze(variables[key]).shape == numbers.shape
    ]
    if options.labels:
        labels = given_list("labels", options, variables, recording.path, recording.name)
    elif code_column:
        labels = chosen_column(table, code_column, "`onset_samples`")
        notes.append(
            f"the onsets' codes are read from column {code_column} of their matrix. Choose another with "
            "`event_column`, or name others with `labels`."
        )
    elif len(usual_keys) == 1:
        labels = np.ravel(variables[usual_keys[0]])
        notes.append(f"the onsets' codes are read from {usual_keys[0]}. Name another variable with `labels`.")
    else:
        labels = np.ones(len(numbers))
        notes.append(
            "every onset has the code 1. Name the variable or the file that holds their codes with `labels`."
        )
    if labels.shape != numbers.shape:
        raise InputError(
            f"{recording.name} has {len(numbers)} onsets, and labels of shape {labels.shape}, which is not one label "
            f"for each. Check `onset_samples` and `labels`.{labels_advice(labels, len(numbers))}"
        )
    if recording.events:
        notes.append("the events at `onset_samples` are used in place of the recording's own events.")
    onsets_s = moved_with_gaps(
        (numbers - first_number) / recording.rate_hz, recording.origin.gaps, count_rows=True
    )
    events = tuple(map(Event, onsets_s.tolist(), as_codes(labels)))
    return replace(recording, events=events).with_notes(*notes)


def _onsets_and_code_column(table: NDArray[Any], options: ReadOptions) -> tuple[NDArray[Any], str | None]:
    """Return the onsets in what `onset_samples` names and, if it is a matrix with codes, their column from 1."""
    if table.ndim != 2 or not is_numeric(table):
        return table, None
    width = table.shape[1]
    code_column = options.event_column or str(width)
    if _is_trial_definition(table, options.onset_samples[0]):
        if width > 4 and not (options.event_column or options.labels):
            raise InputError(
                f"`onset_samples` names FieldTrip's trial definition, whose columns 4 to {width} may each hold the "
                "codes. Give the right one's number with `event_column`."
            )
        return table[:, 0].astype(float) - table[:, 2], code_column if width > 3 else None
    if width > 3 or np.any(table[1:, 0] < table[:-1, 0]):
        raise InputError(
            f"`onset_samples` names a matrix of shape {table.shape}. That needs a row for each trial, with rising "
            "sample numbers in the first of two or three columns. Save the onsets in that form, or alone."
        )
    return table[:, 0], code_column


def _is_trial_definition(table: NDArray[Any], name: str) -> bool:
    """Return whether a matrix has FieldTrip's rows: a trial's first and last sample, and the first one's offset.

    Its name says so, or else its negative offsets do.
    """
    if table.shape[1] < 3:
        return False
    first, last, offset = table.T[:3]
    return plain_name(name) == "trl" or bool(np.all(last > first) and np.all(offset < 0))


def _first_number_of_list(numbers: Floats, first_sample: int, recording: Recording) -> int:
    """Return the number from which a plain list of onsets counts: 0, or MNE's `first_sample` if only that fits."""
    if not first_sample or numbers.min() < first_sample:
        return 0
    if numbers.max() >= recording.samples.shape[1]:
        return first_sample
    raise InputError(
        f"MNE gives the first sample of {recording.name} the number {first_sample}, and `onset_samples` may count from "
        "that or from 0. Give MNE's file of events as `events_file`, or a table with seconds from the first sample in "
        "a column 'onset'."
    )


def _sample_numbers(values: NDArray[Any], recording: Recording, options: ReadOptions) -> Floats:
    """Convert a list of onsets to numbers, and refuse one that seems to hold anything but sample numbers."""
    texts = as_codes(values)
    if values.ndim != 1 or not texts:
        raise InputError(
            f"`onset_samples` does not give a list of numbers for {recording.name}. Give each trial's first sample."
        )
    for trial, text in enumerate(texts, 1):
        if not re.fullmatch(r"-?\d+(\.\d+)?", text):
            raise InputError(
                f"`onset_samples` has {text[:40]!r} for trial {trial} of {recording.name}. Give that trial's first "
                "sample as a plain number."
            )
    numbers = np.array(texts, dtype=float)
    if len(numbers) == recording.samples.shape[1]:
        raise InputError(
            f"`onset_samples` has a value for every sample of {recording.name}, and not for every trial. If these are "
            "event codes, name them with `marker_column`."
        )
    # EEGLAB's latencies count samples, and have fractions after resampling.
    has_fractions = np.any(numbers % 1) and not options.onset_samples[0].endswith("latency")
    if has_fractions or (len(numbers) > 2 and numbers.max() <= recording.duration_s):
        raise InputError(
            f"`onset_samples` runs from {numbers.min():g} to {numbers.max():g} in {recording.name}, which look like "
            "times and not sample numbers. Give whole numbers without a thousands separator, or give seconds as the "
            "column 'onset' of `events_file`."
        )
    return numbers


def _come_from_matlab(options: ReadOptions, variables: Variables, path: Path | None) -> bool:
    """Return whether the option `onset_samples` names a MATLAB file, or a variable of the one at `path`."""
    word = options.onset_samples[0].casefold()
    is_variable = word in map(str.casefold, variables)
    return str(path if is_variable else word).casefold().endswith(".mat")
