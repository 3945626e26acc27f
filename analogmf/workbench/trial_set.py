"""Trials that are prepared once as board inputs, and then replayed through every version of the board."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from analogmf.board.description import Board
from analogmf.core.arrays import Integers
from analogmf.core.targets import Target
from analogmf.eeg.datasets.splits import Segment, data_of, subject_name
from analogmf.eeg.quality import title
from analogmf.eeg.recording import Event
from analogmf.engines.fast.engine import Feed
from analogmf.engines.replay import Playback
from analogmf.procedures.self_paced.board_trials import BoardTrials
from analogmf.procedures.self_paced.playing import batches_of_runs
from analogmf.procedures.self_paced.splicing import Piece
from analogmf.studies.compare.scoring import board_runs, shown_in
from analogmf.studies.simulate.study import trial_events


@dataclass(frozen=True, eq=False)
class InputRun:
    """The input for one uninterrupted run of the board, from switching on, and the trials within it.

    Attributes
    ----------
    name : str
        What the page's list of runs calls it: the recording, and the target if the run has only one trial.
    playback : Playback
        The input voltages, and the instants at which the trials are decided.
    trials : tuple of Event
        Each trial's window, in seconds from the start of the run.
    """

    name: str
    playback: Playback
    trials: tuple[Event, ...]


@dataclass(frozen=True, eq=False)
class TrialSet:
    """EEG trials as input voltages, ready to be simulated on every version of a board that the user edits.

    No resistor or capacitor changes the inputs, so they are made only once.

    Attributes
    ----------
    runs : tuple of InputRun
        The runs that hold the trials, in order.
    shown : ndarray of int, shape (n_trials,)
        The index of each trial's target among the data set's targets, or −1 for a rest trial.
    subjects : ndarray of str, shape (n_trials,)
        The name of each trial's subject.
    pieces : tuple of Piece
        For a self-paced board, each trial's own EEG, without the idle EEG that leads into it. Otherwise there are none.
    batches : tuple of list of int
        For a self-paced board, the indices of the trials in each group of runs that can be simulated together.
    """

    runs: tuple[InputRun, ...]
    shown: Integers
    subjects: np.ndarray
    pieces: tuple[Piece, ...] = ()
    batches: tuple[list[int], ...] = ()

    @classmethod
    def of(
        cls,
        board: Board,
        segments: Sequence[Segment],
        targets: Sequence[Target],
        spare: Sequence[Segment] = (),
    ) -> "TrialSet":
        """Convert the trials in some continuous parts of EEG recordings to input voltages for simulating a board.

        Parameters
        ----------
        board : Board
            Sets the electrodes, the input level, and whether each trial is simulated separately.
        segments : sequence of Segment
            The parts of the recordings that hold the trials.
        targets : sequence of Target
            The flickering stimuli of the data set. The result's `shown` holds each trial's index into them.
        spare : sequence of Segment
            Their idle trials lead into a self-paced board's trials, if `segments` have none.

        Returns
        -------
        TrialSet
            The trials, in the order of the segments.
        """
        shown = shown_in(segments, targets)
        subjects = np.array([subject_name(segment.recording) for segment in segments for _ in segment.rows])
        if not board.is_self_paced:
            return cls(
                tuple(run for segment in segments for run in _runs_of(board, segment)), shown, subjects
            )
        # As in `compare`, each trial gets a run in which idle EEG leads into it and its flicker is in phase.
        trials = BoardTrials.of(board, data_of(segments), data_of(spare))
        batches = []
        by_trial: dict[int, Playback] = {}
        for rows, playbacks in batches_of_runs(trials.pieces, trials.loop_s, trials.lead_ins):
            batches.append(rows)
            by_trial.update(zip(rows, playbacks, strict=True))
        runs = _named_runs(board, segments, by_trial)
        return cls(tuple(runs), shown, subjects, trials.pieces, tuple(batches))

    @property
    def first_look(self) -> int:
        """The index of the first run in which a target is watched, where the runs hold one trial each, or else 0."""
        return int(np.argmax(self.shown >= 0)) if len(self.runs) == len(self.shown) else 0

    def without_input_notes(self) -> "TrialSet":
        """Return the same trials, without the notes on the input's level and hum, whose advice is for real EEG."""
        runs = []
        for run in self.runs:
            feed = Feed(replace(run.playback.feed.stimulus, notes=()))
            runs.append(replace(run, playback=replace(run.playback, feed=feed)))
        return replace(self, runs=tuple(runs))


def _named_runs(
    board: Board, segments: Sequence[Segment], by_trial: Mapping[int, Playback]
) -> Iterator[InputRun]:
    """Name the run of each trial of a self-paced board, given by the trial's index, and mark the trial within it."""
    named_trials = (
        (title(segment.recording), trial)
        for segment in segments
        for trial in trial_events(board, segment.trials, segment.recording.rate_hz)
    )
    for row, (name, trial) in enumerate(named_trials):
        at_s = by_trial[row].at_s
        within_run = Event(float(at_s[0, 0]), trial.code, float(np.ptp(at_s)))
        yield InputRun(f"{name}, {trial.code}", by_trial[row], (within_run,))


def _runs_of(board: Board, segment: Segment) -> list[InputRun]:
    """Turn a continuous part of an EEG recording into the input voltages for one or more simulations of a board.

    A board that decides at a fixed time after it starts gets a simulation for each trial. Any other board gets one for
    the whole part.
    """
    playbacks = board_runs(board, [segment])
    trials = trial_events(board, segment.trials, segment.recording.rate_hz)
    name = title(segment.recording)
    if not board.decides_s:
        if len(trials) == 1:
            name = f"{name}, {trials[0].code}"
        return [InputRun(name, playbacks[0], trials)]
    runs = []
    for playback, trial, onset_s in zip(playbacks, trials, segment.trials.onsets_s, strict=True):
        within_run = replace(trial, onset_s=trial.onset_s - onset_s)
        runs.append(InputRun(f"{name}, {trial.code}", playback, (within_run,)))
    return runs
