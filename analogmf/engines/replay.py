"""Replaying a board on recorded trials. Every study does it here.

On a live board the LED and the reference share an oscillator, so a frequency error detunes nothing. A recording was
evoked by another stimulus LED, so each channel's sources are set to exactly that LED's frequency, which is the
channel's nominal one.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from analogmf.board.circuit import Circuit
from analogmf.board.circuit.behaviour import Behaviour, behaviour_of
from analogmf.board.description import Board
from analogmf.core.arrays import Booleans, Floats, Integers
from analogmf.core.errors import InputError
from analogmf.core.progress import Progress
from analogmf.eeg.recording import Recording
from analogmf.eeg.resample import HALF_LENGTH
from analogmf.eeg.trials import Trials
from analogmf.engines.decisions import Decision, activations, cued_times_s, decisions_of
from analogmf.engines.disturbance import Disturbance
from analogmf.engines.fast.clipping import clipping_notes
from analogmf.engines.fast.engine import FastBoard, Feed
from analogmf.engines.fast.engine import run as run_fast
from analogmf.engines.fast.kernel import WIDTH
from analogmf.engines.ideal import IdealBoard
from analogmf.engines.run import parse_engine
from analogmf.engines.spice.engine import SpiceBoard
from analogmf.engines.spice.session import Session
from analogmf.engines.stacks import alike, stacked
from analogmf.engines.stimulus import Stimulus, recorded_stimulus
from analogmf.engines.traces import Traces

# An input runs on this long past the last instant that is read, so that interpolation has no edge effect there.
_RUN_ON_S = 0.17


@dataclass(frozen=True, eq=False)
class Playback:
    """An input, and the instants at which to read a board's response to it.

    It suits any board with the same electrodes and input level as the one for which it was made.

    Attributes
    ----------
    feed : Feed
        The volts at the board's inputs.
    at_s : ndarray, shape (trials, ...)
        The instants to read, in seconds since the input's start.
    """

    feed: Feed
    at_s: Floats

    @classmethod
    def over(cls, board: Board, recording: Recording, at_s: ArrayLike) -> "Playback":
        """Prepare an EEG recording as a board's input, from its start until just after the last read-out instant.

        Parameters
        ----------
        board : Board
            Gives the electrodes and the bio-amplifier.
        recording : Recording
            The EEG to play.
        at_s : array_like, shape (trials, ...)
            The instants to read, in seconds since the recording's start.

        Returns
        -------
        Playback
            The input and the instants. It has the warnings about the board's input, without the recording's own.
        """
        instants_s = np.atleast_1d(np.asarray(at_s, dtype=float))
        run_on_s = _RUN_ON_S + HALF_LENGTH / recording.rate_hz
        duration_s = min(recording.duration_s, instants_s.max(initial=0.0) + run_on_s)
        stimulus = recorded_stimulus(board, recording, duration_s=duration_s)
        return cls(_feed_without_notes_of(recording, stimulus), instants_s)

    @classmethod
    def of_trials(
        cls, board: Board, recording: Recording, trials: Trials, samples: ArrayLike
    ) -> list["Playback"]:
        """Prepare the runs that play a recording's trials through a board.

        A free-running board plays the recording in one run. A board that decides at a fixed time after the flicker
        starts is switched on afresh at each trial's event.

        Parameters
        ----------
        board : Board
            Gives the electrodes, the bio-amplifier and the time of its decision.
        recording : Recording
            The EEG to play.
        trials : Trials
            The recording's trials.
        samples : array_like of int, shape (instants,)
            Where to read in each trial, in samples from the start of its window.

        Returns
        -------
        list of Playback
            One run with `at_s` of shape (trials, instants), or one for each trial with shape (1, instants).

        Raises
        ------
        InputError
            If the trials' window ends before the board decides.
        """
        at_s = (trials.starts[:, None] + np.asarray(samples)) / recording.rate_hz
        decides_s = board.decides_s
        if decides_s is None:
            return [cls.over(board, recording, at_s)]
        # A sample covers the time until the next one. So a window's last sample is read at the window's end.
        since_onset_s = at_s - trials.onsets_s[:, None] + 1 / recording.rate_hz
        ends_s = (trials.starts + trials.length) / recording.rate_hz - trials.onsets_s
        if ends_s.min() < decides_s - 1.01 / recording.rate_hz:
            start_s = board.cycle.start_s if board.cycle else 0
            raise InputError(
                f"The board decides {decides_s:g} s after the flicker starts, but the analysis window "
                f'of a trial already ends at {ends_s.min():.3g} s. Give `window="{start_s:g}:{decides_s:g}"`, '
                "or calibrate the board for the shorter window."
            )
        runs: list[Playback] = []
        for onset_s, instants_s in zip(trials.onsets_s, since_onset_s, strict=True):
            stimulus = trial_stimulus(board, recording, onset_s, decides_s)
            feed = _feed_without_notes_of(recording, stimulus)
            runs.append(cls(feed, instants_s.clip(0.0, decides_s)[None]))
        return runs


def _feed_without_notes_of(recording: Recording, stimulus: Stimulus) -> Feed:
    """Prepare a board's input voltages for simulation, without the warnings inherited from the EEG recording."""
    notes = tuple(note for note in stimulus.notes if note not in recording.notes)
    return Feed(replace(stimulus, notes=notes))


def trial_stimulus(board: Board, recording: Recording, onset_s: float, duration_s: float) -> Stimulus:
    """Return the board's input for one trial, from its event until a little after its end.

    If the recording ends too early, its last sample is repeated.

    Parameters
    ----------
    board : Board
        Gives the electrodes and the bio-amplifier.
    recording : Recording
        The EEG that holds the trial.
    onset_s : float
        The time of the trial's event in the recording.
    duration_s : float
        The last time after the event at which the board will be read.

    Returns
    -------
    Stimulus
        The volts at the board's inputs, with the event at time zero.
    """
    wanted_s = duration_s + _RUN_ON_S / 4
    stimulus = recorded_stimulus(
        board, recording, start_s=onset_s, duration_s=min(wanted_s, recording.duration_s - onset_s)
    )
    missing = max(round(wanted_s * stimulus.rate_hz) - stimulus.volts.shape[1], 0)
    return replace(stimulus, volts=np.pad(stimulus.volts, [(0, 0), (0, missing)], "edge"))


@dataclass(frozen=True, eq=False)
class Replay:
    """The channel outputs and indicator states of simulated boards, read at chosen instants of recorded EEG.

    A run is one input, played from switch-on, with the instants `at_s` at which it is read.

    The middle axes of each array are those of the runs' `at_s`, with the runs joined along the first of them.

    Attributes
    ----------
    outputs_v : ndarray, shape (boards, trials, ..., channels)
        The channels' outputs.
    lit : ndarray of bool, shape (boards, trials, ..., channels)
        Whether each indicator is lit.
    activation_counts : ndarray of int, shape (boards, trials, ..., channels)
        How often each indicator has come on since its run began.
    monitors : mapping of str to ndarray, shape (boards, trials, ...)
        The volts of each of `Circuit.monitors`, such as a self-paced board's threshold.
    notes : tuple of str
        The warnings of the circuit, the inputs and the engine, each once.
    ngspice_version : int or None
        The version of ngspice, if that was the engine.
    doubtful_stages : frozenset of str
        On the `fast` engine, the stages that clip so much in some run that ngspice may give another result. One of
        the notes names them.
    """

    outputs_v: Floats
    lit: Booleans
    activation_counts: Integers
    monitors: Mapping[str, Floats]
    notes: tuple[str, ...]
    ngspice_version: int | None
    doubtful_stages: frozenset[str] = frozenset()


# One run's outputs, indicators and activation counts, each of shape (boards, channels, instants), and then its
# monitors, of shape (boards, monitors, instants).
Columns = Sequence[np.ndarray]


class Replayer:
    """A simulator of one circuit, which is set up once and then reads its outputs at chosen instants of many inputs.

    Parameters
    ----------
    circuit : Circuit
        The board as designed.
    engine : {"fast", "spice", "ideal"}
        The engine that runs it.
    boards : Behaviour, optional
        Built copies of the circuit, with their parts' errors, to run in its place. Only `fast` runs them.
    jobs : int, optional
        The most cores to use.
    """

    def __init__(
        self,
        circuit: Circuit,
        engine: str = "fast",
        *,
        boards: Behaviour | None = None,
        jobs: int | None = None,
    ) -> None:
        self._circuit = circuit
        self._engine = parse_engine(engine)
        self._boards = boards
        self._jobs = jobs
        # Compiled boards, by the input's rate and by whether they read a stack of runs.
        self._compiled: dict[tuple[float, bool], FastBoard] = {}
        self._disturbance = Disturbance(circuit)

    def __call__(self, runs: Sequence[Playback], *, clips: bool = True) -> Replay:
        """Simulate the board from switch-on for each of some inputs, and read its outputs at the chosen instants.

        Parameters
        ----------
        runs : sequence of Playback
            The inputs and the instants to read.
        clips : bool
            With False, the `fast` engine lifts the limits of every IC's swing. The other engines ignore it.

        Returns
        -------
        Replay
            What was read in all the runs.
        """
        if self._engine != "ideal":
            runs = [replace(run, feed=self._disturbed(run.feed)) for run in runs]
        notes = [*self._circuit.notes, *(note for run in runs for note in run.feed.stimulus.notes)]
        version = None
        doubtful: frozenset[str] = frozenset()
        if self._engine == "spice":
            columns, engine_notes, version = self._spice(runs)
            notes += engine_notes
        elif self._engine == "fast":
            columns, doubtful = self._fast(runs, clips)
            notes += clipping_notes(self._circuit, doubtful)
        else:
            columns = list(self._ideal(runs))
        joined = _joined(columns, runs[0], self._circuit.monitors, notes, version)
        return replace(joined, doubtful_stages=doubtful)

    def decisions(self, runs: Sequence[Playback]) -> list[list[tuple[Decision, ...]]]:
        """Return which targets each simulated board selects, and when, on each of some inputs.

        A board that decides at fixed times is read at those, and a free-running one at every sample.

        Parameters
        ----------
        runs : sequence of Playback
            The inputs. Each is played whole, whatever its `at_s`.

        Returns
        -------
        list of list of tuple of Decision
            For each board and then each run, the selections in time order.
        """
        boards = self._boards or behaviour_of(self._circuit)
        targets = [channel.target for channel in boards.channels]
        cued_s = [cued_times_s(self._circuit.board, run.feed.stimulus) for run in runs]
        watched = [
            replace(run, at_s=run.feed.stimulus.time_s if times_s is None else times_s)
            for run, times_s in zip(runs, cued_s, strict=True)
        ]
        long_enough = [run for run in watched if len(run.at_s)]
        lit = self(long_enough).lit if long_enough else np.zeros((boards.boards, 0, len(targets)), bool)
        ends = np.cumsum([len(run.at_s) for run in watched])
        decisions = []
        for board_lit in lit:
            per_run = zip(np.split(board_lit, ends[:-1]), watched, cued_s, strict=True)
            decisions.append(
                [
                    decisions_of(targets, run_lit.T, run.at_s, is_cued=times_s is not None)
                    for run_lit, run, times_s in per_run
                ]
            )
        return decisions

    def traces(self, feed: Feed, probe: int | None = None, progress: Progress | None = None) -> Traces:
        """Simulate the board on one input and keep its whole waveforms, rather than its outputs at chosen instants.

        It uses ngspice if this simulator was set up for that, and otherwise the compiled `fast` engine.

        Parameters
        ----------
        feed : Feed
            The volts at the board's inputs.
        probe : int, optional
            The index of the channel whose internal waveforms are kept.
        progress : callable, optional
            It is called with the share done, from 0 to 1, while ngspice runs.

        Returns
        -------
        Traces
            The run of the circuit as designed.
        """
        feed = self._disturbed(feed)
        frequencies_hz = self._circuit.board.repetitions_hz
        if self._engine != "spice":
            return run_fast(self._circuit, feed, probe=probe, jobs=self._jobs, replay_hz=frequencies_hz)
        with Session(self._jobs) as session:
            spice_board = SpiceBoard(session, self._circuit)
            return spice_board.run(feed.stimulus, probe=probe, progress=progress, replay_hz=frequencies_hz)

    def _disturbed(self, feed: Feed) -> Feed:
        return Feed(self._disturbance.added_to(feed.stimulus)) if self._disturbance.is_on else feed

    @cached_property
    def _retuned(self) -> Behaviour:
        """The model of the boards to simulate, with each channel's oscillator set exactly to its nominal frequency."""
        return (self._boards or behaviour_of(self._circuit)).at_frequencies(
            self._circuit.board.repetitions_hz
        )

    @cached_property
    def _ideal_board(self) -> IdealBoard:
        return IdealBoard(self._circuit, is_designed=True)

    def _spice(self, runs: Sequence[Playback]) -> tuple[list[Columns], list[str], int | None]:
        """Simulate the board in ngspice on each input, and read it at that input's chosen instants.

        It returns each run's arrays (outputs, indicator states and their turn-on counts), the engine's notes and
        ngspice's version.
        """
        columns = []
        notes: list[str] = []
        version = None
        stimuli = [run.feed.stimulus for run in runs]
        with Session(self._jobs) as session:
            spice_board = SpiceBoard(session, self._circuit)
            results = spice_board.run_each(stimuli, replay_hz=self._circuit.board.repetitions_hz)
            for run, traces in zip(runs, results, strict=True):
                columns.append(_sampled_traces(traces, run))
                notes += traces.engine_notes
                version = traces.ngspice_version
        return columns, notes, version

    def _fast(self, runs: Sequence[Playback], clips: bool) -> tuple[list[Columns], frozenset[str]]:
        """Simulate the boards on the `fast` engine on each input, and read them at that input's chosen instants.

        It returns each run's arrays (outputs, indicator states and their turn-on counts), and the stages that clip
        for so long that ngspice may give another result.

        A single board leaves most of each SIMD vector unused, so it plays several runs side by side in it.
        """
        per_run: list[Columns] = []
        doubtful: frozenset[str] = frozenset()
        stacks = list(_stacks(runs, WIDTH if self._retuned.boards == 1 else 1, is_padded=True))
        is_stacked = len(stacks) < len(runs)
        for stack, first in stacks:
            fast_board = self._fast_board(stack.rate_hz, is_stacked)
            if not clips:
                fast_board = fast_board.without_clipping()
            feed = Feed(stack) if is_stacked else first.feed
            readings = fast_board.read(feed, first.at_s, self._jobs, with_headroom=False)
            columns = (readings.outputs, readings.lit, readings.activation_counts, readings.monitors)
            per_run += _unstacked(columns, stack) if is_stacked else [columns]
            doubtful |= readings.doubtful_stages
        return per_run, doubtful

    def _fast_board(self, rate_hz: float, is_stacked: bool) -> FastBoard:
        """Return the `fast` engine's model of the boards for inputs at `rate_hz`, which is compiled on first use.

        With `is_stacked`, the model runs several inputs side by side.
        """
        key = (rate_hz, is_stacked)
        if key not in self._compiled:
            boards = replace(self._retuned, boards=WIDTH) if is_stacked else self._retuned
            self._compiled[key] = FastBoard(boards, rate_hz, own_inputs=is_stacked)
        return self._compiled[key]

    def _ideal(self, runs: Sequence[Playback]) -> Iterator[Columns]:
        for stack, first in _stacks(runs, WIDTH):
            yield from _unstacked(_sampled(*self._ideal_board.read(stack), first), stack)


def replay(
    circuit: Circuit,
    runs: Sequence[Playback],
    engine: str = "fast",
    *,
    boards: Behaviour | None = None,
    jobs: int | None = None,
) -> Replay:
    """Simulate a circuit on each of some inputs, and return its channels' outputs and indicators at chosen instants.

    To simulate the same circuit again later, use a `Replayer`, which sets it up only once.

    Parameters
    ----------
    circuit : Circuit
        The board as designed.
    runs : sequence of Playback
        The inputs and the instants to read. The board is switched on afresh for each.
    engine : {"fast", "spice", "ideal"}
        The engine that runs it.
    boards : Behaviour, optional
        Built copies of the circuit, with their parts' errors, to run in its place. Only `fast` runs them.
    jobs : int, optional
        The most cores to use.

    Returns
    -------
    Replay
        What was read in all the runs.
    """
    return Replayer(circuit, engine, boards=boards, jobs=jobs)(runs)


def read_off(traces: Traces, run: Playback) -> Replay:
    """Sample a finished simulation's channel outputs and indicator LEDs at the instants `run.at_s`.

    The result is a `Replay`, as if the board had been simulated only to be read at those instants.
    """
    return _joined([_sampled_traces(traces, run)], run, traces.monitors, traces.notes, traces.ngspice_version)


def _joined(
    columns: Sequence[Columns],
    first: Playback,
    monitor_names: Iterable[str],
    notes: Sequence[str],
    version: int | None,
) -> Replay:
    """Concatenate the channel outputs, indicator states and turn-on counts of several simulations into one result.

    Each array of the `Replay` has the shape (boards, trials, ..., channels). The axes after the trials are those of
    `first.at_s`, the instants at which the first simulation was read.
    """
    arrays = []
    for of_all_runs in zip(*columns, strict=True):
        joined = np.concatenate(of_all_runs, axis=2).swapaxes(1, 2)
        boards, instants, rows = joined.shape
        in_trial = first.at_s.shape[1:]
        arrays.append(joined.reshape(boards, instants // math.prod(in_trial), *in_trial, rows))
    outputs_v, lit, activation_counts, monitors_v = arrays
    monitors = dict(zip(monitor_names, np.moveaxis(monitors_v, -1, 0), strict=True))
    return Replay(outputs_v, lit, activation_counts, monitors, tuple(dict.fromkeys(notes)), version)


def _stacks(
    runs: Sequence[Playback], most: int, *, is_padded: bool = False
) -> Iterator[tuple[Stimulus, Playback]]:
    """Batch consecutive inputs of one shape and the same read-out instants, to be simulated side by side.

    It yields each batch of up to `most` inputs as one `Stimulus`, with the first of the `runs` that went into it.
    `is_padded` says that the engine pads every batch to `most` inputs, so that a smaller one would save nothing.
    """
    stimuli = [run.feed.stimulus for run in runs]
    for rows in alike(stimuli, [run.at_s.tobytes() for run in runs], most, is_padded=is_padded):
        yield stacked(stimuli, rows), runs[rows[0]]


def _unstacked(columns: Columns, stack: Stimulus) -> Iterator[Columns]:
    """Split the results of a batch of inputs that were simulated together, and yield each input's own arrays.

    The arrays' first axis runs over the inputs, and is kept with a length of 1.
    """
    return ([array[row : row + 1] for array in columns] for row in range(len(stack.volts)))


def _sampled_traces(traces: Traces, run: Playback) -> Columns:
    """Return what `_sampled` does, for one finished simulation."""
    monitors_v = np.reshape(list(traces.monitors.values()), (1, -1, len(traces.time_s)))
    return _sampled(traces.outputs[None], traces.indicators[None], monitors_v, run)


def _sampled(outputs_v: Floats, lit: Booleans, monitors_v: Floats, run: Playback) -> Columns:
    """Return channel outputs, indicator states, turn-on counts and monitors at the samples nearest to `run.at_s`.

    The whole waveforms that it is given have the shape (boards, channels, time).
    """
    samples = np.rint(run.at_s.ravel() * run.feed.stimulus.rate_hz).astype(int)
    activation_counts = activations(lit).cumsum(axis=2, dtype=np.int32)
    return [
        array.take(samples, axis=2, mode="clip") for array in (outputs_v, lit, activation_counts, monitors_v)
    ]
