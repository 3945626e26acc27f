"""The reading of epochs from FieldTrip's structure in a MATLAB file, which has the fields `trial`, `time` and `label`.

The onset is time zero. Trials that cover different times are cut to the span that they share. The codes are in
`trialinfo`, and `event_column` chooses among its columns. The fields `hdr` and `cfg` are passed over, since they
describe the EEG before it was processed. A structure with one trial and no `trialinfo` is a continuous recording.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analogmf.core.arrays import Floats
from analogmf.core.errors import InputError
from analogmf.eeg.epochs.options import EpochOptions
from analogmf.eeg.formats.variables import Variables, are_names, is_numeric

_AXES = ("trials", "electrodes", "time")
_FIELDS = ("trial", "time", "label")


def find_structure(variables: Variables, options: EpochOptions, name: str) -> str | None:
    """Find the FieldTrip structure that holds a file's epochs.

    Parameters
    ----------
    variables : mapping of str to ndarray
        The file's variables.
    options : EpochOptions
        Its `variable` may name the structure, or its field `trial`.
    name : str
        The file's name, for messages.

    Returns
    -------
    str or None
        What the names of the structure's fields start with, such as "data.". None if the file has no such structure, if
        that is continuous, or if `options` names another variable or other axes.
    """
    prefixes = [key.removesuffix("trial") for key in variables if key.rpartition(".")[2] == "trial"]
    prefixes = [prefix for prefix in prefixes if _holds_epochs(variables, prefix)]
    if options.variable:
        wanted = options.variable.casefold()
        prefixes = [
            prefix for prefix in prefixes if prefix.casefold() in (f"{wanted}.", wanted.removesuffix("trial"))
        ]
    if len(prefixes) > 1:
        raise InputError(
            f"{name} has several FieldTrip structures: {' and '.join(prefix[:-1] for prefix in prefixes)}. "
            "Choose one with `variable`."
        )
    if prefixes and options.axes not in ((), _AXES):
        raise InputError(
            f"{name} holds a FieldTrip structure, which fixes the order of its axes. Leave `axes` out."
        )
    return prefixes[0] if prefixes else None


def as_array(
    variables: Variables, prefix: str, options: EpochOptions, name: str
) -> tuple[Variables, EpochOptions, list[str]]:
    """Restate a FieldTrip structure as one array of epochs with the variables that describe it.

    Parameters
    ----------
    variables : mapping of str to ndarray
        The file's variables.
    prefix : str
        What the names of the structure's fields start with, as `find_structure` gives it.
    options : EpochOptions
        The user's choices. With `onset_s`, the trials are aligned by their first samples, and not by their times.
    name : str
        The file's name, for messages.

    Returns
    -------
    variables : mapping of str to ndarray
        The structure's own fields and the variables outside any structure. The field `trial` has the shape
        (trials, electrodes, time).
    options : EpochOptions
        The options, with the axes and the onset filled in.
    notes : list of str
        What was cut off.
    """
    trials, times_s = _trials_and_times(variables, prefix, name)
    rate_hz = _rate_hz(variables.get(f"{prefix}fsample"), times_s[0], options, name)
    # Where each trial starts and ends, in samples after the onset.
    starts = np.array([round(time_s[0] * rate_hz) if options.onset_s is None else 0 for time_s in times_s])
    ends = starts + [trial.shape[1] for trial in trials]
    first = starts.max()
    last = ends.min()
    if last - first < 2:
        raise InputError(
            f"The trials of {name} share no span of time, so {prefix}time does not count from the flicker's start. "
            "Give the seconds from each trial's first sample to that start with `onset_s`."
        )
    notes = []
    if np.ptp(starts) or np.ptp(ends):
        notes.append(
            f"its trials cover different times, and are cut to the {(last - first) / rate_hz:.4g} s that they all "
            f"share. The longest has {(ends - starts).max() / rate_hz:.4g} s."
        )
    outside = {
        key: value
        for key, value in variables.items()
        if key in options.labels or not ("." in key or are_names(key, value))
    }
    fields = {key: value for key, value in variables.items() if key.rpartition(".")[0] == prefix[:-1]}
    cuts = [trial[:, first - start : last - start] for trial, start in zip(trials, starts, strict=True)]
    restated = {
        **fields,
        **outside,
        f"{prefix}trial": np.array(cuts),
        f"{prefix}fsample": np.array(rate_hz),
    }
    onset_s = (
        float(-first / (options.rate_hz or rate_hz)) + 0.0 if options.onset_s is None else options.onset_s
    )
    if not options.labels and f"{prefix}trialinfo" in fields:
        options = replace(options, labels=(f"{prefix}trialinfo",))
    return restated, replace(options, axes=_AXES, onset_s=onset_s), notes


def _holds_epochs(variables: Variables, prefix: str) -> bool:
    """Return whether the fields with this prefix are a FieldTrip structure with several trials, or a labelled one."""
    if (
        not all(prefix + field in variables for field in _FIELDS)
        or variables[f"{prefix}label"].dtype.kind != "U"
    ):
        return False
    trial = variables[f"{prefix}trial"]
    time = variables[f"{prefix}time"]
    is_one_trial = time.ndim == 1 and trial.size == time.size * variables[f"{prefix}label"].size
    return time.dtype == object or not is_one_trial or f"{prefix}trialinfo" in variables


def _trials_and_times(
    variables: Variables, prefix: str, name: str
) -> tuple[list[NDArray[Any]], list[Floats]]:
    """Return each trial's samples, of shape (electrodes, time), and each trial's times in seconds."""
    trial = variables[f"{prefix}trial"]
    time = variables[f"{prefix}time"]
    electrode_count = variables[f"{prefix}label"].size
    # A MATLAB file loses its axes of length 1, whether that of the trials or that of the electrodes.
    is_one_trial = is_numeric(trial) and trial.size == electrode_count * time.size and time.ndim == 1
    trials = [np.atleast_2d(samples) for samples in ([trial] if is_one_trial else np.atleast_1d(trial))]
    # After ft_timelockanalysis, the trials share one list of times.
    times_s = (
        [time] * len(trials)
        if is_numeric(time) and time.ndim < 2
        else list(map(np.asarray, np.atleast_1d(time)))
    )
    is_whole = len(trials) == len(times_s) > 0 and all(
        is_numeric(samples)
        and is_numeric(time_s)
        and samples.shape == (electrode_count, *time_s.shape)
        and time_s.size > 1
        and np.all(np.diff(time_s) > 0)
        for samples, time_s in zip(trials, times_s, strict=True)
    )
    if not is_whole:
        raise InputError(
            f"In {name}, {prefix}trial does not have a row for each of the {electrode_count} names in {prefix}label, "
            f"and a column for each of the rising times in {prefix}time. Save the structure as FieldTrip makes it."
        )
    return trials, times_s


def _rate_hz(fsample: NDArray[Any] | None, time_s: Floats, options: EpochOptions, name: str) -> float:
    """Return the rate of a structure's times, as its field `fsample` spells it. Raise if the two disagree."""
    timed_hz = float(f"{(len(time_s) - 1) / (time_s[-1] - time_s[0]):.7g}")
    stated_hz = (
        float(fsample.item())
        if fsample is not None and is_numeric(fsample) and fsample.size == 1
        else timed_hz
    )
    if abs(stated_hz / timed_hz - 1) < 1e-3:
        return stated_hz
    if not (options.rate_hz and options.onset_s is not None):
        raise InputError(
            f"{name} states {stated_hz:g} Hz, but its times give {timed_hz:g} Hz if they are in seconds. Correct the "
            "structure, or give both `rate_hz` and `onset_s`."
        )
    return options.rate_hz
