"""Every contender's scores on every trial, at each decision time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import clone

from analogmf.arrays import Booleans, Floats, Integers
from analogmf.board.circuit import build_circuit
from analogmf.board.circuit.behaviour import behaviour_of
from analogmf.board.description import Board
from analogmf.eeg.quality import title
from analogmf.eeg.recording import Recording
from analogmf.eeg.trials import Trials
from analogmf.engines.replay import Playback, replay
from analogmf.errors import InputError
from analogmf.studies.compare.contenders import Analog, Digital, Own
from analogmf.studies.compare.fitting import fitted_board, shared_electrodes
from analogmf.studies.splits import Fold, Stretch

DECISION_TIMES = 8


@dataclass(frozen=True, eq=False)
class FoldScores:
    """Scores of shape (trials, decision times, frequencies), NaN where a window is too short.

    `training` is the same detector on the fold's training trials, for a threshold. Of a board, `lit` has
    its indicators and `lightings` how often one came on in each window.
    """

    scored: Floats
    training: Floats
    board: Board | None = None
    level: str = ""
    lit: Booleans | None = None
    lightings: Integers | None = None
    notes: tuple[str, ...] = ()
    ngspice_version: int | None = None


def window_lengths(trials: Trials) -> Integers:
    """Samples up to each decision time; the last is the whole window."""
    return np.rint(np.arange(1, DECISION_TIMES + 1) * trials.length / DECISION_TIMES).astype(np.int64)


def shown_hz(stretches: Sequence[Stretch]) -> Floats:
    """Each trial's stimulus, NaN for rest."""
    return np.concatenate([np.empty(0), *(stretch.trials.frequencies_hz for stretch in stretches)])


def digital_scores(
    contender: Digital, folds: Sequence[Fold], frequencies_hz: Sequence[float]
) -> list[FoldScores]:
    """Of one subject's folds. Nothing is fitted, so each trial is scored once and serves every fold."""
    alike: dict[tuple[float, int], list[Stretch]] = {}
    for stretch in (stretch for fold in folds for stretch in fold.scored):
        recording = stretch.recording
        alike.setdefault((recording.rate_hz, len(contender.electrodes or recording.electrodes)), []).append(
            stretch
        )
    by_trial: dict[tuple[int, int], Floats] = {}
    notes: list[str] = []
    for (rate_hz, _), stretches in alike.items():
        detector = contender.detector(frequencies_hz, rate_hz)
        windows = np.concatenate([_windows(stretch, contender.electrodes) for stretch in stretches])
        scores = np.full((len(windows), DECISION_TIMES, len(frequencies_hz)), np.nan)
        for at, length in enumerate(window_lengths(stretches[0].trials)):
            if length >= detector.min_samples or at == DECISION_TIMES - 1:
                scores[:, at] = detector.decision_function(windows[..., :length])
        by_trial |= dict(zip(_keys(stretches), scores, strict=True))
        notes += detector.notes

    def of(stretches: Sequence[Stretch]) -> Floats:
        return _joined([by_trial[key][None] for key in _keys(stretches)], len(frequencies_hz))

    return [FoldScores(of(fold.scored), of(fold.training), notes=tuple(notes)) for fold in folds]


def board_scores(contender: Analog, fold: Fold) -> FoldScores:
    board, level, remarks = fitted_board(contender, fold)
    circuit = build_circuit(board)
    boards = None if contender.clipping else behaviour_of(circuit).without_clipping()
    scored = replay(circuit, _runs(board, fold.scored), contender.engine, boards=boards, jobs=1)
    # The twin is close enough for a threshold, and spares ngspice most of its runs.
    engine, training = (
        "fast" if contender.engine == "spice" else contender.engine,
        _runs(board, fold.training),
    )
    trained: Any = (
        replay(circuit, training, engine, boards=boards, jobs=1).outputs_v[:, :, 1:] if training else []
    )
    lightings = scored.lightings[0].sum(axis=2)
    return FoldScores(
        scored.outputs_v[0, :, 1:],
        _joined(list(trained), len(board.frequencies)),
        board,
        level,
        scored.lit[0, :, 1:],
        lightings[:, -1] - lightings[:, 0],
        tuple(f"{contender.name}: {note}" for note in (*remarks, *scored.notes)),
        scored.ngspice_version,
    )


def own_scores(contender: Own, fold: Fold, frequencies_hz: Sequence[float]) -> FoldScores:
    """A fresh copy is fitted for each decision time, on the training trials that have a stimulus."""
    fold.fitting_data()
    stretches = (*fold.training, *fold.scored)
    if len(rates := {stretch.recording.rate_hz for stretch in stretches}) > 1:
        raise InputError(f"The recordings of {fold.subject} differ in rate. Resample them to one.")
    names = shared_electrodes(fold)
    windows = np.concatenate([_windows(stretch, names) for stretch in stretches])
    training_hz = shown_hz(fold.training)
    taught = np.flatnonzero(~np.isnan(training_hz))
    # As text, because scikit-learn takes 8.57 for a target of regression.
    labels = np.array([f"{hz:.10g}" for hz in training_hz[taught]])
    scores, notes = np.full((len(windows), DECISION_TIMES, len(frequencies_hz)), np.nan), []
    for at, length in reversed(list(enumerate(window_lengths(stretches[0].trials)))):
        estimator = clone(contender.estimator, safe=False)
        if hasattr(estimator, "get_params") and "rate_hz" in estimator.get_params():
            estimator.set_params(rate_hz=min(rates))
        try:
            estimator.fit(windows[taught, :, :length], labels)
            scores[:, at] = _evidence(estimator, windows[..., :length].copy(), frequencies_hz)
        except ValueError as error:
            if at == DECISION_TIMES - 1:
                raise
            notes.append(f"{contender.name} has no scores at the earliest decision times: {error}")
            break
    return FoldScores(scores[len(training_hz) :], scores[: len(training_hz)], notes=tuple(notes))


def _evidence(estimator: Any, windows: Floats, frequencies_hz: Sequence[float]) -> Floats:
    method = next((name for name in ("decision_function", "predict_proba") if hasattr(estimator, name)), None)
    if method is None:
        return _membership(estimator.predict(windows), frequencies_hz).astype(float)
    classes = _membership(getattr(estimator, "classes_", frequencies_hz), frequencies_hz)
    given = np.asarray(getattr(estimator, method)(windows), dtype=float)
    given = np.column_stack([-given, given]) if given.ndim == 1 else given
    if given.shape != (len(windows), len(classes)) or not np.isfinite(given).all():
        raise InputError(f"Its {method} must give finite numbers of shape {len(windows), len(classes)}.")
    # A class that training lacked gets no more than the least score of the trial.
    scores = np.repeat(np.nextafter(given.min(axis=1, keepdims=True), -np.inf), len(frequencies_hz), axis=1)
    scores[:, classes.argmax(axis=1)] = given
    return scores


def _membership(labels: Any, frequencies_hz: Sequence[float]) -> Booleans:
    matches = np.isclose(np.asarray(labels).astype(float)[:, None], frequencies_hz)
    if not matches.any(axis=1).all():
        raise InputError(f"Its labels must be among the frequencies {list(frequencies_hz)}, as in `y`.")
    return matches


def _runs(board: Board, stretches: Sequence[Stretch]) -> list[Playback]:
    """Read at each window's first sample, then at the last sample before each decision time."""
    runs = []
    for stretch in stretches:
        samples = stretch.trials.starts[:, None] + np.r_[0, np.maximum(window_lengths(stretch.trials) - 1, 0)]
        recording = replace(stretch.recording, name=title(stretch.recording))
        runs.append(Playback.over(board, recording, samples / recording.rate_hz))
    return runs


def _windows(stretch: Stretch, electrodes: Sequence[str] | None) -> Floats:
    recording: Recording = stretch.recording.pick(electrodes) if electrodes else stretch.recording
    return stretch.trials.cut(recording.samples)


def _keys(stretches: Sequence[Stretch]) -> list[tuple[int, int]]:
    return [(stretch.source, int(row)) for stretch in stretches for row in stretch.rows]


def _joined(scores: Sequence[Floats], frequencies: int) -> Floats:
    return np.concatenate([np.empty((0, DECISION_TIMES, frequencies)), *scores])
