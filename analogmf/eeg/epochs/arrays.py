"""The reading of epochs from an array of three or more axes, with the labels and names stored beside it in its file."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analogmf.core.errors import InputError
from analogmf.core.targets import SteadyFlicker
from analogmf.eeg.checks import position
from analogmf.eeg.epochs.axes import axes_of
from analogmf.eeg.epochs.cutting import Marking, cut_epochs
from analogmf.eeg.epochs.epoch import Epoch
from analogmf.eeg.epochs.layouts import EpochLayout, fits, implied_variables, layout_hint, layout_named
from analogmf.eeg.epochs.options import AXES, EpochOptions
from analogmf.eeg.formats.arrays import from_array, refuse_other_rate
from analogmf.eeg.formats.trial_lists import (
    chosen_column,
    given_list,
    labels_advice,
    labels_beside,
    read_list,
)
from analogmf.eeg.formats.variables import (
    Variables,
    are_names,
    as_codes,
    beside_samples,
    code_variables,
    electrode_names,
    is_numeric,
    keys_like,
    variable_like,
    without,
)
from analogmf.eeg.recording import Recording

# The usual names of the variables that hold the targets' frequencies and the samples' times.
_FREQUENCIES = "freqs?|frequencies|frequencieshz"
_TIMES = "t|times?"
_SIGNAL_AXES = ("electrodes", "time")


def samples_variable(variables: Variables, options: EpochOptions, name: str) -> str | None:
    """Find the variable of a file that holds its epochs.

    Parameters
    ----------
    variables : mapping of str to ndarray
        The file's variables. An array without a name has the key "".
    options : EpochOptions
        It may name the variable or a layout. Otherwise the largest numeric array is taken.
    name : str
        The file's name, for messages.

    Returns
    -------
    str or None
        The variable's key, or None if the file holds no epochs, as when its samples are continuous.

    Raises
    ------
    InputError
        If several variables could hold the epochs, and `options` names none.
    """
    layout = layout_named(options.layout)
    numeric = [key for key, value in variables.items() if value.dtype.kind in "iuf"]
    wanted = None if "" in variables else options.variable or (layout and layout.variable)
    if wanted:
        chosen = list(variables)[position(wanted, list(variables), "`variable`", name)]
    elif numeric:
        chosen = max(numeric, key=lambda key: variables[key].size)
    else:
        return None
    if not (options.axes or layout or _looks_epoched(variables[chosen], variables)):
        return None
    candidates = [key for key in numeric if variables[key].ndim >= variables[chosen].ndim]
    if not wanted and len(candidates) > 1:
        raise InputError(
            f"{name} has several variables that could hold the epochs: {' and '.join(candidates)}. "
            "Choose one with `variable`."
        )
    return chosen


def array_epochs(
    variables: Variables,
    chosen: str,
    options: EpochOptions,
    name: str,
    path: Path | None,
    notes: Sequence[str] = (),
) -> list[Epoch]:
    """Read the epochs in an array, with the labels, names and times that its file's other variables give.

    Parameters
    ----------
    variables : mapping of str to ndarray
        The file's variables.
    chosen : str
        The key of the array of epochs, as `samples_variable` finds it.
    options : EpochOptions
        What the file does not state, such as the order of the axes. It overrides the layout that it names.
    name : str
        The file's name, which the epochs take.
    path : Path or None
        The file, beside which a file of labels is looked for.
    notes : sequence of str
        Earlier notes on the file, which the epochs carry on.

    Returns
    -------
    list of Epoch
        The epochs, block by block within each session and subject. They have no events if nothing gives their labels.
    """
    array = variables[chosen]
    layout = layout_named(options.layout)
    other_variables = beside_samples(variables, chosen, options)
    if array.dtype.kind not in "iuf" or not array.size:
        raise InputError(
            f"{name} holds no real numbers in {chosen or 'its array'}. Name the variable that holds the epochs with "
            "`variable`."
        )
    if layout and not options.axes and not fits(layout, array.shape):
        raise InputError(
            f"{name} has shape {array.shape}, which is not the {' × '.join(layout.axes)} of "
            f'`layout="{options.layout}"`, '
            f"with its {len(layout.electrodes)} electrodes. Drop `layout` and give `axes`."
        )
    if layout:
        options = replace(
            options,
            axes=options.axes or layout.axes,
            rate_hz=options.rate_hz or layout.rate_hz,
            onset_s=layout.onset_s if options.onset_s is None else options.onset_s,
        )
        other_variables |= implied_variables(layout, other_variables, name)
    hint = "" if layout else layout_hint(name, chosen, array.shape)
    codes, labels_file = _codes(other_variables, options, path, name)
    try:
        joined, markings = _end_to_end(array, codes, other_variables, options, layout, name)
    except InputError as error:
        source = f" Its labels were read from {labels_file.name}." if labels_file else ""
        raise InputError(f"{error}{source}{hint}") from None
    joined = joined.with_notes(*notes)
    if labels_file:
        joined = joined.with_notes(f"its labels are read from {labels_file.name}.")
    onset_s = options.onset_s
    if onset_s is None:
        epoch_samples = joined.samples.shape[1] // len(markings)
        onset_s = _stated_onset_s(other_variables, epoch_samples, joined.rate_hz)
    if onset_s is None:
        joined = joined.with_notes(
            f"the flicker is assumed to start with each epoch. If it starts later, give `onset_s`.{hint}"
        )
    return cut_epochs(joined, markings, options, onset_s or 0.0, layout.after_s if layout else None)


def _looks_epoched(array: NDArray[Any], variables: Variables) -> bool:
    """Return whether an array seems to hold epochs.

    It does if three of its axes are longer than 1. With a single electrode only two are, so an array of three axes
    also counts if the file has as many labels as one of its shorter axes is long.
    """
    label_counts = {variables[key].size for key in code_variables(variables)}
    is_labelled = array.ndim > 2 and any(
        1 < size < max(array.shape) for size in label_counts & set(array.shape)
    )
    return np.squeeze(array).ndim > 2 or is_labelled


def _end_to_end(
    array: NDArray[Any],
    codes: NDArray[Any],
    other_variables: Variables,
    options: EpochOptions,
    layout: EpochLayout | None,
    name: str,
) -> tuple[Recording, list[Marking]]:
    """Join the trials (epochs) in an array of EEG end to end, as one recording.

    The second result gives each epoch's event code and, where known, its round of the experiment and its stimulus.
    """
    names = (
        list(layout.electrodes) if layout else _names(without(other_variables, options.labels), array.shape)
    )
    label_count = len(codes) if codes.ndim == 1 else 0
    stated_sizes = {
        "electrodes": len(names) or (0 if options.columns else len(options.names)),
        "trials": label_count,
        "targets": variable_like(other_variables, _FREQUENCIES).size or label_count,
        "time": _count_of_times(other_variables, array.shape),
    }
    axes = axes_of(
        array.shape, options.axes, {axis: size for axis, size in stated_sizes.items() if size}, name
    )
    sizes = dict(zip(axes, array.shape, strict=True))
    electrodes = sizes.get("electrodes", 1)
    if names and len(names) != electrodes and (layout or len(names) in array.shape):
        raise InputError(
            f"{name} names {len(names)} electrodes, and the array's electrode axis has length {electrodes}. "
            "Check the order of `axes`."
        )
    if electrodes >= array.size // electrodes:
        raise InputError(
            f"With its axes in this order, {name} would have {electrodes} electrodes and only {sizes['time']} samples "
            "in an epoch. Check the order of `axes`."
        )
    metadata = {"channels": np.array(names)} | {
        key: value
        for key, value in other_variables.items()
        if value.size == 1 or keys_like({key: value}, "sequences")
    }
    order = sorted(axes, key=lambda axis: (axis != "electrodes", AXES.index(axis)))
    rows = array.transpose([axes.index(axis) for axis in order]).reshape(electrodes, -1)
    joined = from_array(rows, replace(options, marker_column="none"), name, metadata)
    if not options.rate_hz:
        refuse_other_rate(variable_like(other_variables, _TIMES), sizes["time"], joined.rate_hz, name)
    if names and len(names) != electrodes:
        joined = joined.with_notes(
            f"its {len(names)} electrodes' names are not used, since the array has {electrodes}."
        )
    markings = _markings(codes, sizes, other_variables, layout, name)
    return joined.with_origin(axes=tuple(sizes.items())), markings


def _markings(
    codes: NDArray[Any],
    sizes: dict[str, int],
    other_variables: Variables,
    layout: EpochLayout | None,
    name: str,
) -> list[Marking]:
    """Return the event code, block number, stimulus, session and subject of each epoch in an array, block by block.

    A block is one round of the experiment. `sizes` has the length of each axis, in the array's order.
    """
    epoch_axis = "targets" if "targets" in sizes else "trials"
    per_block = sizes[epoch_axis]
    if not codes.size and epoch_axis == "targets":
        codes = np.arange(1, per_block + 1)
    shape = (sizes.get("subjects", 1), sizes.get("sessions", 1), sizes.get("blocks", 1), per_block)
    epoch_codes = _code_of_each_epoch(codes, sizes, epoch_axis, name) if codes.size else []

    flickers: dict[str, SteadyFlicker] = {}
    if layout and layout.flickers:
        flickers = {str(code): flicker for code, flicker in enumerate(layout.flickers, 1)}
    elif epoch_axis == "targets" and codes.ndim == 1:
        flickers = _listed_flickers(epoch_codes[:per_block], other_variables, layout, name)

    stated_blocks = variable_like(other_variables, "blocks?")
    block_of_trial: list[Any] = [None] * per_block
    if stated_blocks.shape == (per_block,):
        block_of_trial = np.unique(stated_blocks, return_inverse=True)[1].tolist()
    markings = []
    has_rounds = "blocks" in sizes or "sessions" in sizes
    for index, (subject, session, block, trial) in enumerate(np.ndindex(shape)):
        markings.append(
            Marking(
                codes=tuple(epoch_codes[index : index + 1]),
                block=session * sizes.get("blocks", 1) + block if has_rounds else block_of_trial[trial],
                waveform=flickers.get(epoch_codes[index]) if epoch_codes else None,
                session=f"session {session + 1}" if "sessions" in sizes else "",
                subject=f"S{subject + 1}" if "subjects" in sizes else "",
            )
        )
    return markings


def _code_of_each_epoch(codes: NDArray[Any], sizes: dict[str, int], epoch_axis: str, name: str) -> list[str]:
    """Return the code of every epoch, block by block.

    `codes` either runs along `epoch_axis`, or has the array's own axes apart from the electrodes and the time.
    """
    axes = [axis for axis in sizes if axis not in _SIGNAL_AXES]
    shape = [sizes[axis] for axis in axes]
    if codes.shape == (sizes[epoch_axis],):
        grid = codes.reshape([-1 if axis == epoch_axis else 1 for axis in axes])
    elif codes.shape == tuple(size for size in shape if size > 1):
        grid = codes.reshape(shape)
    else:
        raise InputError(
            f"{name} has {sizes[epoch_axis]} {epoch_axis}, and labels of shape {codes.shape}, which is not one label "
            f"for each. Check `axes` and `labels`.{labels_advice(codes, sizes[epoch_axis])}"
        )
    return as_codes(
        np.broadcast_to(grid, shape).transpose([axes.index(axis) for axis in AXES if axis in axes])
    )


def _listed_flickers(
    codes: list[str], other_variables: Variables, layout: EpochLayout | None, name: str
) -> dict[str, SteadyFlicker]:
    """Map each event code to its flickering stimulus, if a file of epochs has a variable that lists the frequencies."""
    frequencies = variable_like(other_variables, _FREQUENCIES)
    if not frequencies.size or frequencies.dtype.kind not in "iuf":
        return {}
    if frequencies.shape != (len(codes),):
        raise InputError(
            f"{name} lists {frequencies.size} frequencies, and the array's target axis has length {len(codes)}. "
            "Check the order of `axes`."
        )
    phases = variable_like(other_variables, "phases?")
    phases_deg: list[float | None] = [None] * len(codes)
    # Only a layout tells radians from degrees or from multiples of π.
    if layout and phases.shape == frequencies.shape:
        phases_deg = [round(math.degrees(phase_rad), 3) for phase_rad in phases.tolist()]
    return {
        code: SteadyFlicker(round(float(frequency_hz), 5), phase_deg)
        for code, frequency_hz, phase_deg in zip(codes, frequencies, phases_deg, strict=True)
        if 0 < frequency_hz < math.inf
    }


def _codes(
    other_variables: Variables, options: EpochOptions, path: Path | None, name: str
) -> tuple[NDArray[Any], Path | None]:
    """Return the event codes of an array's epochs, and their file if that is one which the user did not name.

    They come from the option `labels`, another variable in the array's file, or a file beside it. The array is empty if
    none of these gives them.
    """
    if options.labels:
        return given_list("labels", options, other_variables, path, name), None
    found = code_variables(other_variables)
    if len(found) > 1:
        raise InputError(
            f"{name} has several variables that could hold the labels: {' and '.join(found)}. Choose one with `labels`."
        )
    if found:
        return chosen_column(other_variables[found[0]], options.event_column, found[0]), None
    if not options.layout and (file := labels_beside(path)):
        codes = read_list(file, "labels", options)
        if not are_names(file.stem, codes):
            return codes, file
    return np.empty(0), None


def _names(other_variables: Variables, shape: tuple[int, ...]) -> list[str]:
    """Return the names that a file lists for two or more electrodes, preferring a list as long as one of the axes."""
    lists = [names for names in electrode_names(other_variables) if len(names) > 1]
    return min(lists, key=lambda names: len(names) not in shape, default=[])


def _count_of_times(other_variables: Variables, shape: tuple[int, ...]) -> int:
    """Return the length of a variable that gives each sample's time and is as long as one of the axes, or else 0.

    Its times must rise evenly through zero, since others may be the times of the trials.
    """
    times = variable_like(other_variables, _TIMES)
    if not (is_numeric(times) and times.ndim == 1 and len(times) in shape and times.size > 1):
        return 0
    steps = np.diff(times)
    is_even = np.allclose(steps, steps.mean(), rtol=0.1, atol=0)
    return len(times) if is_even and times[0] < 0 < times[-1] else 0


def _stated_onset_s(other_variables: Variables, samples: int, rate_hz: float) -> float | None:
    """Return the time from an epoch's start to the stimulus's, if the file states it.

    It may do so by `tmin` in seconds, or by a time for each sample, in any unit, which is zero at the onset.
    """
    start = variable_like(other_variables, "tmin")
    times = variable_like(other_variables, _TIMES)
    if times.ndim == 2 and is_numeric(times) and np.all(times == times[0]):  # Every trial has its own copy.
        times = times[0]
    if start.size == 1 and start.dtype.kind in "iuf":
        return -float(start)
    if times.shape == (samples,) and times.dtype.kind in "iuf" and times[0] < 0 < times[-1]:
        return float(-times[0] / (times[-1] - times[0]) * (samples - 1) / rate_hz)
    return None
