"""The reading of recordings from arrays, in memory or in .npy, .npz and MATLAB files."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from analogmf.core.errors import InputError
from analogmf.eeg.channels.names import TIME
from analogmf.eeg.channels.sift import read_electrodes
from analogmf.eeg.checks import is_none, listed, position, with_given_unit
from analogmf.eeg.events import marker_events
from analogmf.eeg.formats.event_files import with_file_events
from analogmf.eeg.formats.variables import (
    as_text,
    beside_samples,
    electrode_names,
    is_numeric,
    keys_like,
    variable_like,
    without,
)
from analogmf.eeg.options import ReadOptions, volts_per
from analogmf.eeg.recording import OwnClock, Recording
from analogmf.eeg.sequences import with_sequences
from analogmf.eeg.timing.clock import clock_of_rows
from analogmf.system.array_files import plain_name, read_variables

# The names under which a file's variables hold each fact, in the spelling of `plain_name`.
_RATE = "fs|sr|s?rate(hz)?|sfreq|fsample|sampl(e|ing)?(rate|freq|frequency)(hz)?"
_MARKERS = "markers?|trig(gers?)?|stim(ulus)?|events?"
_TIME = "t|times?|timestamps?"


def from_array(
    source: Any, options: ReadOptions, name: str, beside: Mapping[str, Any] | None = None
) -> Recording:
    """Make a recording from an array of samples.

    Parameters
    ----------
    source : array-like, shape (n_channels, n_samples), (n_samples, n_channels) or (n_samples,)
        The samples, in any unit. The longer axis is time. A DataFrame's column labels name the channels.
    options : ReadOptions
        The user's choices. `rate_hz` is required unless `beside` holds the rate.
    name : str
        What the recording is called in messages.
    beside : mapping of str to array-like, optional
        The other variables of the array's file. They are searched by name for the sampling rate ("fs"), the
        channels' names ("ch_names"), the unit ("unit"), an event code for each sample ("markers"), and the
        targets of coded flicker ("sequences" and "frame_rate").

    Returns
    -------
    Recording
        The EEG channels, in volts if their unit is known.

    Raises
    ------
    InputError
        If `source` is not a continuous signal of real numbers, or its sampling rate is not known.
    """
    beside = beside or {}
    samples = _channels_by_time(source, name)
    stated_hz = _stated_rate_hz(beside, options, name)
    rate_hz = options.rate_hz or stated_hz
    if rate_hz is None:
        raise InputError(f"{name} states no sampling rate. Give `rate_hz`.")
    if not options.rate_hz:
        refuse_other_rate(variable_like(beside, _TIME), samples.shape[1], rate_hz, name)
    stated_names = _stated_names(source, without(beside, options.labels), len(samples))
    names = stated_names or [f"ch{row + 1}" for row in range(len(samples))]
    markers, marker_rows = _find_markers(samples, names, beside, options, name)
    unit = str(variable_like(beside, "units?"))
    volts_per_unit = volts_per(unit)
    recording, _ = read_electrodes(
        names,
        lambda rows: samples[rows],
        options,
        name=name,
        length=samples.shape[1],
        rate_hz=float(rate_hz),
        stated={row: TIME for row, label in enumerate(names) if re.fullmatch(_TIME, label.lower())},
        markers=marker_rows,
        is_named=bool(stated_names),
    )
    has_code_per_sample = markers.shape == samples.shape[1:]
    recording = replace(
        recording,
        samples=recording.samples * (volts_per_unit or 1.0),
        events=marker_events(markers, rate_hz) if has_code_per_sample else (),
        in_volts=volts_per_unit is not None,
    ).with_origin(
        format="array", unit=unit if volts_per_unit else "", clock=_clock(samples, names, beside, rate_hz)
    )
    if markers.size and not has_code_per_sample and not options.onset_samples:
        recording = recording.with_notes(
            "its markers are ignored, because they are not one event code for each sample. "
            "Give the events with `onset_samples` and `labels`, or with `events_file`."
        )
    if stated_hz and stated_hz != rate_hz:
        recording = recording.with_notes(
            f"the file states {stated_hz:g} Hz as its sampling rate, but `rate_hz={rate_hz:g}` is used. "
            "Leave that option out to use the file's rate."
        )
    return with_sequences(with_given_unit(recording, options), options, beside)


def _stated_rate_hz(beside: Mapping[str, Any], options: ReadOptions, name: str) -> float | None:
    """Return the sampling rate that a file's variables state, or None. Two in one structure must agree."""
    keys = [key for key in keys_like(beside, _RATE) if is_numeric(beside[key]) and beside[key].size == 1]
    if not keys:
        return None
    structure = keys[0].rpartition(".")[0]
    rates_hz = {key: float(beside[key].item()) for key in keys if key.rpartition(".")[0] == structure}
    if np.ptp(list(rates_hz.values())) > 1e-3 and not options.rate_hz:
        stated = " and ".join(f"{key} = {rate_hz:g}" for key, rate_hz in rates_hz.items())
        raise InputError(
            f"{name} has {stated}, and each could be its sampling rate. Give the right one with `rate_hz`."
        )
    return rates_hz[keys[0]]


def refuse_other_rate(times: np.ndarray, sample_count: int, rate_hz: float, name: str) -> None:
    """Refuse a file whose stated sampling rate contradicts its samples' times, as after resampling.

    Parameters
    ----------
    times : ndarray
        The file's variable of times. It is judged only if it has a time for each sample, and rises evenly.
    sample_count : int
        The number of samples of the recording, or of one epoch.
    rate_hz : float
        The rate that the file states.
    name : str
        What the recording is called in messages.

    Raises
    ------
    InputError
        If the times count neither samples nor a usual unit of time at that rate, within 5 %.
    """
    if not is_numeric(times) or times.shape != (sample_count,) or sample_count < 2:
        return
    steps = np.diff(times.astype(float))
    step = steps.mean()
    is_even = step > 0 and np.allclose(steps, step, rtol=0.1, atol=0)
    if is_even and not np.isclose(step * rate_hz, [1, 1e3, 1e6, 1e9, rate_hz], rtol=0.05).any():
        raise InputError(
            f"{name} states {rate_hz:g} Hz, but its times rise by {step:.4g} a sample, which fits that rate neither in "
            "seconds nor in milliseconds. Give the right rate with `rate_hz`."
        )


def _clock(
    samples: np.ndarray, names: list[str], beside: Mapping[str, Any], rate_hz: float
) -> OwnClock | None:
    """Return the clock of the channel or variable that gives each sample's time, or None if there is none."""
    for key, values in (*zip(names, samples, strict=True), *beside.items()):
        times = np.squeeze(values)
        if re.fullmatch(_TIME, plain_name(key)) and is_numeric(times) and times.shape == samples.shape[1:]:
            return clock_of_rows(times.astype(float), key.rpartition(".")[2], rate_hz)
    return None


def _stated_names(source: Any, beside: Mapping[str, Any], channel_count: int) -> list[str]:
    """Return the channel names for an array of EEG: a DataFrame's column labels, or else a variable in the same file.

    The list is empty unless there is exactly one string for each channel.
    """
    if not hasattr(source, "columns"):
        return next((names for names in electrode_names(beside) if len(names) == channel_count), [])
    labels = np.ravel(source.columns)
    if len(labels) != channel_count or not all(isinstance(label, str | bytes) for label in labels):
        return []
    return as_text(labels)


def _find_markers(
    samples: np.ndarray, names: list[str], beside: Mapping[str, Any], options: ReadOptions, name: str
) -> tuple[np.ndarray, list[int]]:
    """Find the event code of each sample, for EEG that is given as an array of shape (channels, time).

    The codes come from the channel or variable that the option `marker_column` names; else from a channel with a name
    such as "markers"; else from a variable of such a name in `beside`, the rest of the array's file. The result is the
    codes (empty if there are none), and a list of the row of `samples` that holds them (empty if no row does).
    """
    if is_none(options.marker_column):
        return np.empty(0), []
    if options.marker_column in beside:
        return np.squeeze(beside[str(options.marker_column)]), []
    marker_channel = next((label for label in names if re.fullmatch(_MARKERS, label.lower())), None)
    chosen = options.marker_column or marker_channel
    if chosen:
        row = position(chosen, names, "`marker_column`", name)
        return samples[row], [row]
    return variable_like(beside, _MARKERS), []


def read_array_file(path: Path, options: ReadOptions) -> Recording:
    """Read a .npy, .npz or .mat file as a recording, with its events.

    The samples are the variable that the option `variable` names, or else the only long numeric array.
    """
    variables = read_variables(path)
    samples_name = "" if "" in variables else _samples_variable(variables, options, path.name)
    beside = beside_samples(variables, samples_name, options)
    recording = from_array(variables[samples_name], options, path.name, beside)
    return with_file_events(replace(recording, path=path), options, variables=beside)


def _samples_variable(variables: Mapping[str, Any], options: ReadOptions, name: str) -> str:
    """Return the name of the variable that holds the EEG samples in a MATLAB or NumPy file.

    Unless the user names it, it must be the only numeric array, apart from times, markers and sequences, that is
    more than a tenth as long as the longest.
    """
    if options.variable:
        return list(variables)[position(options.variable, list(variables), "`variable`", name)]
    arrays = {
        key: value
        for key, value in variables.items()
        if is_numeric(value) and value.size > 1 and not _describes_samples(key, options)
    }
    longest = max((max(value.shape) for value in arrays.values()), default=0)
    candidates = [key for key, value in arrays.items() if max(value.shape) > longest / 10]
    if len(candidates) == 1:
        return candidates[0]
    shapes = [f"{key} {value.shape}" for key, value in variables.items()]
    raise InputError(
        f"Cannot tell which variable of {name} holds the samples; it has {listed(shapes) or 'none'}. "
        "Name the right one with `variable`."
    )


def _describes_samples(key: str, options: ReadOptions) -> bool:
    """Return whether the variable of this name holds times, markers, onsets, labels or sequences."""
    name = plain_name(key)
    return key in (options.marker_column, *options.onset_samples, *options.labels) or bool(
        re.fullmatch(f"sequences|{_TIME}|{_MARKERS}", name)
    )


def _channels_by_time(source: Any, name: str) -> np.ndarray:
    """Convert array-like EEG to an array of shape (n_channels, n_samples), taking its longer axis as time."""
    try:
        samples = np.squeeze(np.asarray(source))
    except ValueError:
        raise InputError(
            f"The rows of {name} differ in length. Give every electrode the same number of samples."
        ) from None
    if not is_numeric(samples) or samples.size < 2:
        raise InputError(
            f"{name} is not an array of two or more real numbers. "
            "Give such an array, a file or an mne.io.Raw."
        )
    if samples.ndim > 2:
        raise InputError(
            f"{name} has shape {samples.shape}, so it looks like epochs, already cut into trials. "
            "Give a continuous recording of shape (electrodes, time) here, or give the epochs to "
            "a function that reads them: compare, tune, tolerance or load_dataset."
        )
    samples = np.atleast_2d(samples)
    return samples.T if samples.shape[0] > samples.shape[1] else samples
