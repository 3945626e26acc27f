"""Matching a board's channels and electrodes to the recordings that it is to be tuned on."""

from dataclasses import replace

from analogmf.board.description import Board
from analogmf.eeg.datasets.dataset import Dataset
from analogmf.engines.stimulus import input_gain, recorded_stimulus
from analogmf.errors import InputError
from analogmf.quantities import format_hz
from analogmf.studies.splits import scorable


def matched(board: Board, dataset: Dataset, notes: list[str]) -> tuple[Board, Dataset]:
    """What changes, and the input level, is added to `notes`."""
    dataset = scorable(dataset)
    board = _sized_for(board, dataset, notes)
    if board.has_network and not board.has_weights and len(board.electrodes) == 1:
        dataset = _on_shared_electrodes(dataset)
        first = dataset.recordings[0]
        try:
            first.signal(board.electrodes[0])
        except InputError:
            notes.append(
                f"There is no {board.electrodes[0]}, so before calibration the board reads {first.electrodes[0]}. "
                "--electrode chooses another."
            )
            board = board.with_electrode(first.electrodes[0])
    for recording in dataset.recordings:
        recording.pick(board.electrodes)  # a missing electrode is refused before the search, not after it
    notes.append(input_gain(board, dataset.recordings)[1])
    # Any other level is kept, though it may come from equipment with another unit.
    if board.get("input.level") not in ("auto", "rms"):
        notes += recorded_stimulus(board, dataset.recordings[0]).notes
    return board, dataset


def _on_shared_electrodes(dataset: Dataset) -> Dataset:
    """A board that is calibrated on some of the recordings must be able to read the others."""
    first, *others = dataset.recordings
    shared = [n for n in first.electrodes if all(n.lower() in map(str.lower, r.electrodes) for r in others)]
    if not shared:
        raise InputError("The recordings share no electrode. Name them alike with --names.")
    return replace(dataset, recordings=tuple(recording.pick(shared) for recording in dataset.recordings))


def _sized_for(board: Board, dataset: Dataset, notes: list[str]) -> Board:
    """Channels that the recordings never show cannot be tuned on them."""
    if set(board.frequencies) == set(dataset.frequencies_hz):
        return board
    notes.append(
        f"The board's channels are now the recordings': {', '.join(map(format_hz, dataset.frequencies_hz))} Hz."
    )
    return board.with_frequencies(dataset.frequencies_hz)
