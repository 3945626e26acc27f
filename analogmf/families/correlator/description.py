"""The description of the correlator family: its stages, the sections of its board file, and its preset."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from analogmf.board.cycle import Cycle
from analogmf.board.family import Family
from analogmf.board.sections import INPUT
from analogmf.board.signal_path import LOCAL_EEG_SHARE, SignalPath
from analogmf.core.arrays import Floats
from analogmf.core.errors import InputError
from analogmf.core.settings import AUTO, NONE, Setting, board_section
from analogmf.families.correlator.stages.bad_signal import BadSignal
from analogmf.families.correlator.stages.band import Band
from analogmf.families.correlator.stages.clock import CrystalClock
from analogmf.families.correlator.stages.cycle import (
    CYCLE,
    FLICKER,
    SteppedCycle,
    phase_deg,
    refuse_flicker_settings,
)
from analogmf.families.correlator.stages.dwell import Dwell
from analogmf.families.correlator.stages.flat_input import FlatInput
from analogmf.families.correlator.stages.front_end import FrontEnd
from analogmf.families.correlator.stages.indicator import Indicator
from analogmf.families.correlator.stages.integrator import SwitchedIntegrator
from analogmf.families.correlator.stages.mid_rail import MidRail
from analogmf.families.correlator.stages.noise_level import NoiseLevel
from analogmf.families.correlator.stages.pacing import CUED, PACING_KEY, SELF_PACED, is_self_paced
from analogmf.families.correlator.stages.patterns import PATTERNS, has_patterns
from analogmf.families.correlator.stages.selector import ThresholdSelector
from analogmf.families.correlator.stages.sequencer import Sequencer
from analogmf.families.correlator.stages.stimulus import StimulusLed
from analogmf.families.correlator.stages.sums import ELECTRODES, SpatialFilters, SummingFrontEnd
from analogmf.families.correlator.stages.threshold import PlayedThreshold
from analogmf.parts.rails import SINGLE_SUPPLY
from analogmf.stages.kit.graph import Graph
from analogmf.stages.kit.stage import Stage
from analogmf.stages.kit.wiring import Description
from analogmf.stages.outlet import Outlet

_SUPPLY = board_section(
    "supply",
    "A regulated supply, from a battery. The board has no regulator, and no bare cell stays in the memory's range.",
    Setting("positive", 3.3, "3.3 or 5; the memory chip is chosen to suit it", "V", 2.0, 6.0),
)
_OFFSETS = Setting(
    "offsets",
    [0],
    "the DC offset at each input, such as electrodes leave; a shorter list is repeated",
    "V",
    -3.0,
    3.0,
    scope="board",
    shape="list",
)
LEADS = Setting(
    "leads",
    [AUTO],
    "the recorded electrode on each input; auto: the one that input.electrodes names",
    scope="board",
    shape="names",
)
_INPUT = replace(INPUT, settings=(*INPUT.settings, LEADS, _OFFSETS))
_PRESET = {
    "input.electrodes": list(ELECTRODES),
    "input.limit": 1.6,
    "input.rms": 0.05,
    "outlet.r_series": "2.21k",
    "limits.false_light_margin": 0.01,
    "limits.false_signal": "10%",
    "limits.crosstalk": NONE,
    "limits.detection_time": NONE,
    # This covers the routed boards. The inverters then need smaller resistors to keep their phase margin.
    "layout.stray": "11p",
    "band.r_inverter": "7.5k",
}
# A stored board file that leaves these keys out describes the board with these values.
_WHEN_LEFT_OUT = {"layout.stray": "5p", "band.r_inverter": "10k"}
# A matched filter for a sequence is broadband, so quantising it costs more accuracy unless the steps are short.
# They take no more memory.
SEQUENCE_DEFAULTS = {"cycle.rate": 2048}
_STAGES = (
    MidRail,
    SpatialFilters,
    Band,
    CrystalClock,
    Sequencer,
    PlayedThreshold,
    NoiseLevel,
    FlatInput,
    BadSignal,
    StimulusLed,
    SwitchedIntegrator,
    ThresholdSelector,
    Dwell,
    Indicator,
    Outlet,
)
_SECTIONS = (_SUPPLY, _INPUT, CYCLE, FLICKER, PATTERNS)
# A response to a sequence is broadband, so its paths are judged an octave apart, across the band where it is strong.
_SEQUENCE_BAND_HZ = (8.0, 16.0, 32.0)


class CorrelatorFamily(Family):
    """The correlators: boards that correlate the EEG with a stored pattern per channel, and select the highest."""

    front_end: ClassVar[FrontEnd] = SummingFrontEnd()

    def validate(self, board: Description) -> None:
        """Refuse a `flicker.phase` that contradicts a target's phase, and steady flicker's settings on a sequence."""
        for target in board.targets:
            if target.frequency_hz is None:
                refuse_flicker_settings(board, target)
            else:
                phase_deg(board, target)

    def cycle(self, board: Description) -> Cycle | None:
        """Return the timing of a cued correlator's selection (integrate, latch, pause), or None if it is self-paced."""
        return None if is_self_paced(board) else SteppedCycle.of(board)

    def loop_s(self, board: Description) -> float:
        """Return the time after which a correlator's memory starts again: a cued cycle, or a self-paced loop."""
        return SteppedCycle.of(board).length_s

    def is_self_paced(self, board: Description) -> bool:
        """Return whether the setting `selector.pacing` is "self-paced"."""
        return is_self_paced(board)

    def pacing_changes(self, board: Description, *, is_self_paced: bool) -> dict[str, str]:
        """Return the value of `selector.pacing` for a mode, unless the board's patterns were fitted for the other."""
        wanted, present = (SELF_PACED, CUED) if is_self_paced else (CUED, SELF_PACED)
        if has_patterns(board):
            raise InputError(
                f"The board cannot be made {wanted}, because it was calibrated as a {present} one, which has other "
                "parts and patterns. Start from an uncalibrated board or a preset."
            )
        return {PACING_KEY: wanted}

    def has_selector(self, board: Description) -> bool:
        """Return whether only the highest output can light its indicator, which is true of every correlator."""
        return True

    def has_fixed_inputs(self, board: Description) -> bool:
        """Return whether a board's part values suit only its named electrodes. A correlator's always do.

        The resistors of its spatial filters weigh particular electrodes, so no other electrode can stand in.
        """
        return True

    def follows_frequency(self, key: str) -> bool:
        """Return whether a setting depends on a channel's frequency, which none of a correlator's does.

        Only the content of its pattern memory depends on the frequency, and no part's value.
        """
        return False

    def notes_on(self, board: Description) -> list[str]:
        """Return a warning for each channel of a calibrated correlator that was left without a fitted pattern."""
        if not has_patterns(board):
            return []
        return [
            f"The {target.label} channel has no calibrated pattern, so its output cannot be compared with the "
            "other channels'. "
            "Tune the board on recordings that show that target."
            for target in board.targets
            if board.get("patterns.steps", target) == AUTO
        ]

    def signal_paths(self, graph: Graph[Stage], band_hz: Sequence[float] = ()) -> list[SignalPath]:
        """Return a correlator's linear paths from the electrodes, along which noise and coupling are judged.

        There is one for each spatial filter and frequency, since a channel's switching pattern can pass the whole band.

        Parameters
        ----------
        graph : Graph
            The circuit's placed stages.
        band_hz : sequence of float
            The frequencies to give paths for. By default, those of the channels, or three across the band of a
            response to sequences.

        Returns
        -------
        list of SignalPath
            Each ends at a band-pass's positive output.
        """
        if not band_hz and not graph.board.frequencies:
            band_hz = _SEQUENCE_BAND_HZ
        spatial_filters = list(zip(self.front_end.weights(graph), graph.placed_stages("band"), strict=True))
        targets = [None] * len(band_hz) if band_hz else graph.board.targets
        return [
            SignalPath(
                target=target,
                fundamental_hz=frequency_hz,
                order=1,
                weights=weights,
                end=band.outputs[0],
                eeg_share=_eeg_share(weights),
                response_share=self.front_end.response_share * self.front_end.bench_share,
            )
            for target, frequency_hz in zip(targets, band_hz or graph.board.frequencies, strict=True)
            for weights, band in spatial_filters
        ]

    def input_pattern(self, graph: Graph[Stage], frequency_hz: float, *, is_response: bool) -> Floats:
        """Return the gain with which a synthetic test signal reaches each electrode input of a correlator.

        Parameters
        ----------
        graph : Graph
            The circuit's placed stages.
        frequency_hz : float
            Not used, since the spatial filters are the same at every frequency.
        is_response : bool
            Whether the signal stands for a brain's response, of which the front end's `response_share` reaches the
            first spatial filter. Otherwise it is an instrument's signal, which reaches the inputs that are used for
            bench tests.

        Returns
        -------
        ndarray, shape (electrodes,)
            The signal's gain at each input.
        """
        if is_response:
            return self.front_end.response_share * self.front_end.to_first_filter(graph)
        is_fed = np.isin(graph.board.electrodes, self.front_end.bench_inputs(graph.board))
        return self.front_end.bench_share * is_fed.astype(float)

    def describe_input(self, board: Description, *, is_response: bool) -> str:
        """Return a sentence for a report on where a synthetic EEG response or a test signal enters a correlator."""
        if is_response:
            return f"{self.front_end.response_share:.0%} of it reaches the first spatial filter."
        return f"It is fed to {self.front_end.bench_inputs_text(board)}."

    def synthetic_notes(self, board: Description) -> list[str]:
        """Return a warning, if a correlator is calibrated for a person, that it may miss a synthetic input."""
        if not has_patterns(board):
            return []
        changes = "patterns.steps=auto"
        if is_self_paced(board):
            changes += ", threshold.level=auto, noise_level.shares=auto, bad_signal.level=auto"
            changes += " and flat_input.watched=none"
        return [
            "The board may not detect this synthetic input, because its patterns were fitted to a person's EEG. "
            f"To test the circuit with square waves instead, set {changes}."
        ]


def _eeg_share(weights: Floats) -> float:
    """Return the share of the background EEG's RMS that a spatial filter with these weights passes.

    Each electrode has a part of its own, and those add in power. The part that all share adds in amplitude.
    """
    return math.hypot(LOCAL_EEG_SHARE * np.linalg.norm(weights), weights.sum())


CORRELATOR = CorrelatorFamily(
    "correlator",
    SINGLE_SUPPLY,
    _STAGES,
    _SECTIONS,
    {"correlator": _PRESET},
    tuned_stage=SwitchedIntegrator.name,
    procedures="analogmf.families.correlator.procedures:PROCEDURES",
    is_surface_mount=True,
    tells_phases_apart=True,
    plays_sequences=True,
    sequence_defaults=SEQUENCE_DEFAULTS,
    when_left_out=_WHEN_LEFT_OUT,
)
