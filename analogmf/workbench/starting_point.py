"""What a workbench starts from: a board, the open trials to tune it on, and trials that are held back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from analogmf.board.boardfile import load_board
from analogmf.board.channels import Channels
from analogmf.board.circuit import build_circuit
from analogmf.board.description import Board
from analogmf.core.targets import Target
from analogmf.eeg.datasets.dataset import Dataset
from analogmf.eeg.datasets.splits import Fold, scorable, split
from analogmf.eeg.options import ReadOptions
from analogmf.eeg.trials import labelled_trials, parse_events
from analogmf.studies.compare.contenders import Analog, ContenderOptions, choose
from analogmf.studies.window import dataset_for
from analogmf.workbench.model_subject import REST, model_recording
from analogmf.workbench.trial_set import TrialSet


@dataclass(frozen=True, eq=False)
class StartingPoint:
    """The board that a workbench opens with, and the trials on which every version of it is scored.

    Attributes
    ----------
    board : Board
        The starting board. If it was calibrated, or given its input level, that used the open trials alone.
    open : TrialSet
        The trials that are plotted and scored after every change.
    held_back : TrialSet
        The trials that are never plotted, and are scored only on request, as a fair test of the result.
    targets : tuple of Target
        The targets that the trials show.
    window : (float, float)
        The start and end of a trial, in seconds after its event.
    notes : tuple of str
        What the user should know about the recordings, and about how the board was prepared.
    came_with : str
        What the board had already learnt from EEG, such as "weights". It may then have seen the held-back trials.
    """

    board: Board
    open: TrialSet
    held_back: TrialSet
    targets: tuple[Target, ...]
    window: tuple[float, float]
    notes: tuple[str, ...]
    came_with: str = ""


def on_model_subject(source: Board | str | Path, seed: int, **overrides: Any) -> StartingPoint:
    """Prepare a board and synthetic EEG trials from a simulated person, for tuning by hand on the workbench.

    Parameters
    ----------
    source : Board, str or Path
        A board, a board file or a preset's name.
    seed : int
        Seeds the order of the trials, the strength of their responses and the background EEG.
    **overrides
        `frequencies`, `electrode` and `changes`, as for `open_workbench`. All three are required.

    Returns
    -------
    StartingPoint
        The board with the overrides, and the model subject's trials.
    """
    board = _load_with_overrides(source, **overrides)
    recording, window = model_recording(build_circuit(board), seed)
    labels = parse_events({REST: REST} | {target.name: target for target in board.targets})
    dataset = Dataset((recording,), (labelled_trials(recording, labels, window),), labels, window, ())
    notes = [
        "The input is synthetic EEG from a model subject, so the scores are only an illustration. "
        "To tune the board for a person, open the workbench with their recordings."
    ]
    notes += board.family.synthetic_notes(board)
    # The model gives volts at the scalp, so they pass through input.gain whatever level the board has for recordings.
    at_fixed_gain = board.replace({"input.level": "gain"})
    start = _starting_point(at_fixed_gain, dataset, _held_back_fold(dataset), notes)
    return replace(
        start,
        board=board,
        open=start.open.without_input_notes(),
        held_back=start.held_back.without_input_notes(),
    )


def on_recordings(
    source: Board | str | Path,
    recordings: Any,
    events: str | Mapping[Any, Any] | None,
    window: str | Sequence[float] | None,
    options: ReadOptions | None,
    **overrides: Any,
) -> StartingPoint:
    """Prepare a board and recorded EEG trials for tuning by hand on the workbench.

    The trials are split into open ones, which the user tunes on, and ones held back as a test. The board is fitted to
    the open trials as `compare` would fit it.

    Parameters
    ----------
    source : Board, str or Path
        A board, a board file or a preset's name.
    recordings : Dataset, or anything that `load_dataset` takes
        The recordings, which are split into open and held-back trials.
    events, window, options
        How to read the recordings, as for `open_workbench`.
    **overrides
        `frequencies`, `electrode` and `changes`, as for `open_workbench`. All three are required.

    Returns
    -------
    StartingPoint
        The board, with its input level and any calibration that it lacked, and the trials.
    """
    board = _load_with_overrides(source, **overrides)
    dataset = scorable(
        dataset_for(board, recordings, events, window, options), is_self_paced=board.is_self_paced
    )
    is_preset = isinstance(source, str) and not Path(source).is_file()
    contender_options = ContenderOptions("fast", digital={}, seed=0, **overrides)
    if is_preset:
        (analog,), notes = choose([source], dataset, contender_options)
    else:
        # `board` has had the changes already.
        (analog,), notes = choose([board], dataset, replace(contender_options, changes={}))
    assert isinstance(analog, Analog)
    # A comparison drops the channels that no trial shows. Channels that the user chose must stay, to be saved.
    has_chosen_channels = overrides["frequencies"] or not is_preset
    if has_chosen_channels and len(analog.board.targets) < len(board.targets):
        analog = replace(analog, board=board.replace({"input.electrodes": analog.board.electrodes}))
        notes = [note.replace("are not run or counted", "are not counted") for note in notes]
    fold = _held_back_fold(dataset, is_self_paced=board.is_self_paced)
    fit = analog.fitted(fold)
    if fit.board != analog.board and analog.needs_calibration:
        notes.append(
            "The board was calibrated on the open trials (those not held back as a test), so its accuracy on them is "
            f"too optimistic. The Save button writes that calibration too. {fit.level}"
        )
    elif fit.board != analog.board:
        notes.append(
            "The board's input level was set from the open trials (those not held back as a test). "
            f"The Save button writes that level too. {fit.level}"
        )
    if analog.came_with:
        notes.append(
            f"The board came with {analog.came_with} of its own. If it was tuned on these recordings, by the tune "
            "command or on a workbench that scored them, the held-back trials were seen, and their score is too "
            "optimistic. For a fair test, use recordings that the board was not tuned on."
        )
    start = _starting_point(fit.board, dataset, fold, [*dataset.notes, *notes, *fit.notes])
    return replace(start, came_with=analog.came_with)


def _load_with_overrides(
    source: Board | str | Path,
    frequencies: Channels | None,
    electrode: str | None,
    changes: Mapping[str, Any],
) -> Board:
    board = load_board(source)
    if frequencies is not None:
        board = board.with_frequencies(frequencies)
    if electrode is not None:
        board = board.with_electrode(electrode)
    return board.replace(changes)


def _held_back_fold(dataset: Dataset, *, is_self_paced: bool = False) -> Fold:
    """Split a data set's EEG trials into those that the user tunes on and those held back as a test.

    Each subject's trials are split as in the last fold of that subject's cross-validation. The result joins those
    folds: its training trials are for tuning, and its scored ones are held back.
    """
    last_folds = {fold.subject: fold for fold in split(dataset, is_self_paced=is_self_paced)}
    for fold in last_folds.values():
        fold.training_data()  # Raises if this subject has too few trials to hold some back.
    return Fold(
        ", ".join(last_folds),
        tuple(segment for fold in last_folds.values() for segment in fold.training),
        tuple(segment for fold in last_folds.values() for segment in fold.scored),
    )


def _starting_point(board: Board, dataset: Dataset, fold: Fold, notes: Sequence[str]) -> StartingPoint:
    return StartingPoint(
        board=board,
        open=TrialSet.of(board, fold.training, dataset.targets),
        held_back=TrialSet.of(board, fold.scored, dataset.targets, fold.training),
        targets=dataset.targets,
        window=dataset.window,
        notes=tuple(notes),
    )
