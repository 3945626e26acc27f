"""Recordings with their labelled trials: what a comparison, a tuning or a yield study starts from."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from analogmf.eeg.copies import duplicates, reworked_copies
from analogmf.eeg.datasets import exoskeleton
from analogmf.eeg.datasets.find import find_recordings
from analogmf.eeg.datasets.label_check import label_notes
from analogmf.eeg.options import ReadOptions
from analogmf.eeg.quality import quality_notes, title
from analogmf.eeg.read import read_recording
from analogmf.eeg.recording import Recording
from analogmf.eeg.tables.layout import NoNumbersError
from analogmf.eeg.trials import (
    Labels,
    Trials,
    Window,
    labelled_trials,
    labels_for,
    parse_window,
    stimulus_frequencies,
)
from analogmf.errors import InputError
from analogmf.limits import MAX_RECORDING_SAMPLES, refuse_above

DEFAULT_WINDOW: Window = (0.0, 4.0)


@dataclass(frozen=True, eq=False)
class Dataset:
    """`trials[k]` belongs to `recordings[k]` and is never empty. `notes` has every warning."""

    recordings: tuple[Recording, ...]
    trials: tuple[Trials, ...]
    labels: Labels
    window: Window
    notes: tuple[str, ...]

    @property
    def frequencies_hz(self) -> tuple[float, ...]:
        return stimulus_frequencies(self.labels)


def load_dataset(
    sources: Any,
    events: str | Mapping[Any, Any] | None = None,
    window: str | Sequence[float] | None = None,
    *,
    options: ReadOptions | None = None,
) -> Dataset:
    """Read files, folders, recordings, MNE objects or "exoskeleton", one or a list, and label their trials.

    A copy of an earlier recording is left out, since a fit on one would have seen the other. A `Dataset`
    keeps its labels and window unless others are given.
    """
    if isinstance(sources, Dataset):
        if events is None and window is None:
            return sources
        return load_dataset(sources.recordings, events or sources.labels, window or sources.window)
    sources = list(sources) if isinstance(sources, list | tuple) else [sources]
    if not sources:
        raise InputError(f"There is no recording to read. Name files, a folder, or {exoskeleton.NAME}.")
    span = DEFAULT_WINDOW if window is None else parse_window(window)
    if events is None and all(map(_is_exoskeleton, sources)):
        events = exoskeleton.LABELS
    recordings, notes = _read_files([s for s in sources if isinstance(s, str | os.PathLike)], options)
    recordings += [
        read_recording(s, options=options) for s in sources if not isinstance(s, str | os.PathLike)
    ]
    if not recordings:
        raise InputError(f"There is no recording to read. {' '.join(notes)} Name other files.")
    labels = labels_for(recordings, events)
    every = [(recording, labelled_trials(recording, labels, span)) for recording in recordings]
    notes += [note for recording, trials in every for note in (*recording.notes, *trials.notes)]
    usable = [(recording, trials) for recording, trials in every if len(trials)]
    if not usable:
        raise InputError(
            f"No trial fits into its recording with --window {span[0]:g}:{span[1]:g}. "
            "Give the window in seconds after the event."
        )
    for recording, own in usable:
        refuse_above(
            len(own) * own.length * len(recording.electrodes),
            MAX_RECORDING_SAMPLES,
            f"samples in the trials of {recording.name}",
            "Shorten --window, which is in seconds.",
        )
    kept, trials = _without_copies(usable, notes)
    notes += _pooling_notes(kept, options)
    notes += quality_notes(kept) + label_notes(kept, labels, span)
    return Dataset(kept, trials, labels, span, tuple(dict.fromkeys(notes)))


def _without_copies(
    usable: Sequence[tuple[Recording, Trials]], notes: list[str]
) -> tuple[tuple[Recording, ...], tuple[Trials, ...]]:
    recordings, trials = zip(*usable, strict=True)
    # A crop that starts with its original passes for a duplicate too, and must not take its place.
    reworked = reworked_copies(recordings, trials)
    others = [at for at in range(len(recordings)) if at not in reworked]
    exact = duplicates([recordings[at] for at in others])
    copies = reworked | {others[copy]: others[original] for copy, original in exact.items()}
    notes += [
        f"{title(recordings[copy])} is left out: it is a duplicate of {title(recordings[original])}, or the same "
        "trials filtered or cut."
        for copy, original in copies.items()
    ]
    kept = [at for at in range(len(recordings)) if at not in copies]
    return tuple(recordings[at] for at in kept), tuple(trials[at] for at in kept)


def _pooling_notes(recordings: Sequence[Recording], options: ReadOptions | None) -> list[str]:
    """What is taken to hold for several recordings, and may not."""
    folders: dict[str, set[str]] = {}
    for recording in recordings:
        if recording.path and not recording.subject.startswith("sub-"):
            folders.setdefault(recording.subject, set()).add(os.path.realpath(recording.path.parent))
    notes = [
        f"The folders {' and '.join(sorted(own)[:2])} count as one subject, {subject}, since they have one name. "
        "If they hold different people, name each folder for its person."
        for subject, own in folders.items()
        if len(own) > 1
    ]
    if options and options.events_file and len(recordings) > 1:
        notes.append(
            f"--events-file gives all {len(recordings)} recordings the same events. If they differ, put each "
            "one's beside it, as run_events.tsv beside run.edf."
        )
    return notes


def _is_exoskeleton(source: Any) -> bool:
    """The word, unless it names a folder here that holds something else."""
    if not isinstance(source, str | os.PathLike) or os.fspath(source) != exoskeleton.NAME:
        return False
    folder = Path(source)
    is_results = (folder / "result.json").exists()
    return not folder.is_dir() or is_results or bool(exoskeleton.recordings_in(folder))


def _read_files(sources: list[Any], options: ReadOptions | None) -> tuple[list[Recording], list[str]]:
    """Excluded recordings and prose are passed over in a folder, but not when they are named outright."""
    named: list[Path] = []
    for source in sources:
        named += exoskeleton.exoskeleton_files() if _is_exoskeleton(source) else [Path(source)]
    recordings, notes = [], []
    for path in find_recordings(named):
        reason = exoskeleton.exclusion(path)
        if reason and path not in named:
            notes.append(f"{path} is left out: {reason}.")
            continue
        if reason:
            notes.append(f"{path} is used as named, although {reason}.")
        try:
            recordings.append(read_recording(path, options=options))
        except NoNumbersError:
            if path in named:
                raise
            notes.append(f"{path} is left out: it holds no rows of numbers.")
    return recordings, notes
