"""Before and after, on trials that the search never saw."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from analogmf.arrays import Booleans
from analogmf.batch import Workers
from analogmf.board.boardfile import board_from_dict, board_to_dict
from analogmf.board.description import Board
from analogmf.eeg.datasets.dataset import Dataset
from analogmf.eeg.recording import Recording
from analogmf.eeg.trials import Trials
from analogmf.engines.stimulus import input_gain
from analogmf.studies.compare.statistics import mcnemar_p
from analogmf.studies.splits import split, subject_name
from analogmf.studies.tune.search import Goal, fit
from analogmf.studies.tune.trials import Score, TrialRuns, score, targets_of

Data = tuple[Sequence[Recording], Sequence[Trials]]
_MOST_SUBJECT_FOLDS = 4


@dataclass(frozen=True)
class HeldOut:
    """`method` says how the trials were kept from the search. A board with a selector is judged `by_lamp`."""

    before: Score
    after: Score
    goal: Goal
    window_s: tuple[float, float]
    method: str
    by_lamp: bool = False

    def right(self, score: Score) -> Booleans:
        return score.lamps_right if self.by_lamp else score.right[:, -1]

    @property
    def p_value(self) -> float:
        return mcnemar_p(self.right(self.after), self.right(self.before))

    def keeps_rate(self, score: Score) -> bool:
        """Half as many again are allowed, since a few minutes of trials fix a low rate only roughly."""
        return score.false_a_minute <= 1.5 * self.goal.false_a_minute

    @property
    def is_better(self) -> bool:
        """For speed, a board that is quick only because it lights falsely does not count as quick."""
        if self.goal.objective == "accuracy":
            return bool(self.right(self.after).sum() > self.right(self.before).sum())
        if not (self.keeps_rate(self.before) and self.keeps_rate(self.after)):
            return self.after.false_a_minute < self.before.false_a_minute
        return self.after.delay_s < self.before.delay_s


def _folds(dataset: Dataset) -> tuple[list[tuple[Data, Data]], str]:
    """One board serves all that it is tuned on, so with several subjects whole subjects are left out."""
    subjects = [subject_name(recording) for recording in dataset.recordings]
    names = list(dict.fromkeys(subjects))
    if len(names) == 1:
        folds = split(dataset)
        pairs = [
            (f.fitting_data(), ([s.recording for s in f.scored], [s.trials for s in f.scored])) for f in folds
        ]
        unit = "block of the recording" if folds[0].in_time else "recording"
        unit = "block of epochs" if folds[0].in_blocks else unit
        return list(pairs), f"Each {unit} was scored on a board tuned on the others alone."

    def of(chosen: set[str]) -> Data:
        rows = [row for row, subject in enumerate(subjects) if subject in chosen]
        return [dataset.recordings[row] for row in rows], [dataset.trials[row] for row in rows]

    groups = [set(names[at::_MOST_SUBJECT_FOLDS]) for at in range(min(len(names), _MOST_SUBJECT_FOLDS))]
    method = "One board was tuned for all subjects together, and each was scored on a board tuned on other subjects."
    return [(of(set(names) - group), of(group)) for group in groups], method


def _fit_and_read(given: Board, start: Board, goal: Goal, training: Data, scored: Data | None) -> Any:
    """The readings of the given and the fitted board, or with nothing to score the fitted board itself."""
    fitted = fit(start, *training, goal)
    if scored is None:
        return board_to_dict(fitted)
    levelled = given.replace({"input.level": input_gain(given, training[0])[0]})
    return [TrialRuns(board, *scored).read() for board in (levelled, fitted)]


def fit_and_validate(
    given: Board,
    start: Board,
    dataset: Dataset,
    goal: Goal,
    workers: Workers,
    progress: Callable[[float], None] | None,
) -> tuple[Board, HeldOut]:
    """The board fitted to everything, and what the same procedure achieves on what it has not seen."""
    folds, method = _folds(dataset)
    tasks = [(given, start, goal, *fold) for fold in [((dataset.recordings, dataset.trials), None), *folds]]
    final, *readings = workers.map(_fit_and_read, tasks, progress=progress)
    targets = targets_of(given, [trials for _, scored in folds for trials in scored[1]])
    window_s = dataset.window[1] - dataset.window[0]

    def scored_on(side: int) -> Score:
        outputs, lit, lightings = (
            np.concatenate([fold[side][kind][0] for fold in readings]) for kind in range(3)
        )
        return score(outputs, lit, lightings, targets, window_s)

    held_out = HeldOut(scored_on(0), scored_on(1), goal, dataset.window, method, given.has_selector)
    return board_from_dict(final), held_out
