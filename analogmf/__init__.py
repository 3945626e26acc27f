"""Simulate, tune and score an analog matched-filter SSVEP board."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from analogmf.board.boardfile import load_board as load_board
    from analogmf.board.boardfile import save_board as save_board
    from analogmf.board.description import Board as Board
    from analogmf.board.presets import preset as preset
    from analogmf.detectors.board import BoardDetector as BoardDetector
    from analogmf.detectors.calibration import calibrate as calibrate
    from analogmf.eeg.datasets.dataset import load_dataset as load_dataset
    from analogmf.eeg.read import read_recording as read_recording
    from analogmf.eeg.recording import Event as Event
    from analogmf.eeg.recording import Recording as Recording
    from analogmf.eeg.synthetic import Photodetector as Photodetector
    from analogmf.eeg.synthetic import Subject as Subject
    from analogmf.eeg.synthetic import Tone as Tone
    from analogmf.engines.run import simulate as simulate
    from analogmf.engines.spice.macromodels import load_model as load_model
    from analogmf.engines.traces import Traces as Traces
    from analogmf.errors import InputError as InputError
    from analogmf.errors import SimulationError as SimulationError
    from analogmf.report.export import export_board as export_board
    from analogmf.studies.check import check as check
    from analogmf.studies.compare import compare as compare
    from analogmf.studies.tolerance.study import tolerance as tolerance
    from analogmf.studies.tune.study import tune as tune

# Loaded on first use, so that the command line starts without MNE, numba or matplotlib.
_HOMES = {
    "Board": "board.description",
    "BoardDetector": "detectors.board",
    "Event": "eeg.recording",
    "InputError": "errors",
    "Photodetector": "eeg.synthetic",
    "Recording": "eeg.recording",
    "SimulationError": "errors",
    "Subject": "eeg.synthetic",
    "Tone": "eeg.synthetic",
    "Traces": "engines.traces",
    "calibrate": "detectors.calibration",
    "check": "studies.check",
    "compare": "studies.compare",
    "export_board": "report.export",
    "load_board": "board.boardfile",
    "load_dataset": "eeg.datasets.dataset",
    "load_model": "engines.spice.macromodels",
    "preset": "board.presets",
    "read_recording": "eeg.read",
    "save_board": "board.boardfile",
    "simulate": "engines.run",
    "tolerance": "studies.tolerance.study",
    "tune": "studies.tune.study",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'analogmf' has no attribute {name!r}")
    return getattr(import_module(f"analogmf.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*_HOMES, "__version__"])
