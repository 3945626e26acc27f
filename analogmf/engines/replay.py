"""Replaying a board on recorded trials. Every study does it here.

On a live board the LED and the reference share an oscillator, so a frequency error detunes nothing. A recording was
evoked by another lamp, so each channel's sources are set to that lamp's frequency, which is the channel's own.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike

from analogmf.arrays import Booleans, Floats, Integers
from analogmf.board.circuit import Circuit
from analogmf.board.circuit.behaviour import Behaviour, behaviour_of
from analogmf.board.description import Board
from analogmf.eeg.recording import Recording
from analogmf.engines import ideal
from analogmf.engines.fast.engine import Feed, Twin
from analogmf.engines.run import parse_engine
from analogmf.engines.spice.engine import SpiceBoard
from analogmf.engines.spice.session import Session
from analogmf.engines.stimulus import recorded_stimulus
from analogmf.engines.traces import Traces

# Past the last instant, so that the interpolation between samples has no edge there.
_RUN_ON_S = 1.0


@dataclass(frozen=True, eq=False)
class Playback:
    """An input, for any board with the same electrodes and level, and the instants to read: trials first."""

    feed: Feed
    at_s: Floats

    @classmethod
    def over(cls, board: Board, recording: Recording, at_s: ArrayLike) -> "Playback":
        """From the start of the recording. Its notes are those that the board's input adds."""
        instants_s = np.atleast_1d(np.asarray(at_s, dtype=float))
        duration_s = min(recording.duration_s, instants_s.max(initial=0.0) + _RUN_ON_S)
        stimulus = recorded_stimulus(board, recording, duration_s=duration_s)
        notes = tuple(note for note in stimulus.notes if note not in recording.notes)
        return cls(Feed(replace(stimulus, notes=notes)), instants_s)


@dataclass(frozen=True, eq=False)
class Replay:
    """Boards, then the runs' instants joined along their first axis, then channels.

    `lightings` counts how often an indicator has come on since its run began.
    """

    outputs_v: Floats
    lit: Booleans
    lightings: Integers
    notes: tuple[str, ...]
    ngspice_version: int | None


def replay(
    circuit: Circuit,
    runs: Sequence[Playback],
    engine: str = "fast",
    *,
    boards: Behaviour | None = None,
    jobs: int | None = None,
) -> Replay:
    """Switch the board on afresh for each run. On the fast engine, `boards` are built boards of this circuit."""
    notes, version = [*circuit.notes, *(note for run in runs for note in run.feed.stimulus.notes)], None
    if (engine := parse_engine(engine)) == "fast":
        retuned = (boards or behaviour_of(circuit)).at_frequencies(circuit.board.frequencies)
        twin = cache(partial(Twin, retuned))
        readings = (twin(run.feed.stimulus.rate_hz).read(run.feed, run.at_s, jobs) for run in runs)
        columns: list[list[np.ndarray]] = [[each.outputs, each.lit, each.lightings] for each in readings]
    else:
        columns = []
        for traces, run in zip(_traces(circuit, runs, engine, jobs), runs, strict=True):
            at = np.rint(run.at_s.ravel() * traces.stimulus.rate_hz).astype(int)
            lightings = (np.diff(traces.indicators.astype(np.int64), prepend=0) > 0).cumsum(axis=1)
            kinds = traces.outputs, traces.indicators, lightings
            columns.append([kind.take(at, axis=1, mode="clip")[None] for kind in kinds])
            notes, version = [*notes, *traces.engine_notes], traces.ngspice_version
    joined = (np.concatenate(kind, axis=2).swapaxes(1, 2) for kind in zip(*columns, strict=True))
    shape = (-1, *runs[0].at_s.shape[1:])
    outputs, lit, lightings = (each.reshape(len(each), *shape, each.shape[2]) for each in joined)
    return Replay(outputs, lit, lightings, tuple(dict.fromkeys(notes)), version)


def _traces(circuit: Circuit, runs: Sequence[Playback], engine: str, jobs: int | None) -> Iterator[Traces]:
    if engine == "ideal":
        perfect = ideal.IdealBoard(circuit)
        yield from (perfect.run(run.feed.stimulus) for run in runs)
        return
    with Session(jobs) as session:
        simulated = SpiceBoard(session, circuit)
        yield from (simulated.run(run.feed.stimulus, replay_hz=circuit.board.frequencies) for run in runs)
