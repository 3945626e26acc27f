"""The one input that takes a channel through every measurement: rest, far tones, its own tone, near tones, peaks.

A tone Δ away from a reference starts no transient in the integrators if it fades in smoothly over 2/Δ, so far
tones need no settling. Only those for which that would take longer than five time constants wait instead.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from analogmf.arrays import Floats
from analogmf.board.circuit.behaviour import lane_weights
from analogmf.engines.stimulus import Stimulus, lowest_rate_hz
from analogmf.stages import integrator, summer
from analogmf.stages.kit.values import Values
from analogmf.studies.check.design import Design

CREST_FACTOR = 4.0
_SETTLING, _SHORTEST_FADE_S, _SHORTEST_READING_S = 5.0, 0.15, 0.2
_SHARE_OF_SWING = 0.6
Role = Literal["rest", "foreign", "quiet", "own", "release", "inverted", "detuned", "lane", "peaks"]


@dataclass(frozen=True)
class Probe:
    """A tone, with its amplitude at each electrode. `amplitude_v` is what its lane sums these to."""

    frequency_hz: float
    volts: Floats
    amplitude_v: float
    lane: int


@dataclass(frozen=True)
class Interval:
    """It fades in while the interval before fades out, and is read from `read_s` to `end_s`.

    `source` is the channel whose stimulus a foreign tone stands for.
    """

    role: Role
    probe: Probe | None
    start_s: float
    fade_s: float
    read_s: float
    end_s: float
    source: int | None = None


def main_lane(design: Design, channel: int) -> int:
    """The first, unless calibration has given another more weight."""
    ohms = [
        Values(design.numbers, channel, lane, "summer", "sin")("r_in")
        for lane in range(len(design.board.harmonics))
    ]
    return int(np.argmin(ohms)) if design.board.has_weights else 0


def _weights(design: Design, channel: int) -> Floats:
    return np.array(
        [lane_weights(design.circuit, channel, lane) for lane in range(len(design.board.harmonics))]
    )


def lane_pattern(own: Floats) -> Floats:
    """The smallest electrode voltages that a lane with these weights sums to one volt."""
    return own / (own @ own) if own @ own > 1e-6 else np.eye(len(own))[0]


def lane_probe(design: Design, channel: int, lane: int, frequency_hz: float) -> Probe:
    """The tone that stands for a response to the channel, whose generator runs at `frequency_hz`.

    Its amplitude is limits.tone. Calibration sets each lane's gain from one subject's noise instead, so with
    weights it is what brings a squarer or the summer to 60 % of its swing, up to the EEG's peaks.
    """
    board, weights = design.board, _weights(design, channel)
    pattern, amplitude_v = lane_pattern(weights[lane]), board.get("limits.tone")
    if board.has_weights:
        (star,), reaches = (
            design.circuit.graph.sites("summer", channel),
            np.maximum(np.abs(weights @ pattern), 1e-9),
        )
        amplitude_v = CREST_FACTOR * board.get("input.rms") / max(reaches.max(), 1.0)
        nodes, total = design.behaviour[channel].nodes, 0.0
        for other, current in enumerate(summer.lane_currents(star)):
            if board.harmonics[other] == board.harmonics[lane]:
                fed = max(current, 1e-30) * reaches[other] ** 2
                total += fed * summer.amplifier(star).gain
                square_a = nodes[f"l{other + 1}.square.sin"].high / star.of("summer", other, "sin")("r_in")
                most = min(square_a / fed, nodes["sum"].high / total)
                amplitude_v = min(amplitude_v, math.sqrt(_SHARE_OF_SWING * most))
    return Probe(board.harmonics[lane] * frequency_hz, amplitude_v * pattern, amplitude_v, lane)


class Programme:
    """`frequencies_hz` are the generators' own, as measured: on a live board the lamps share them."""

    def __init__(
        self,
        design: Design,
        channel: int,
        frequencies_hz: Sequence[float],
        probes: Sequence[Probe],
        *,
        trusted: bool,
    ) -> None:
        """`probes` has each channel's main tone. `trusted` says that the closed forms know the parts' offsets."""
        self._design, self._channel, self._hz = design, channel, frequencies_hz[channel]
        lanes, own = range(len(design.board.harmonics)), probes[channel]
        self._tau_s = tau_s = max(design.tau_s(channel, lane) for lane in lanes)
        self._is_nulled = trusted and _is_nulled(design, channel)
        self.intervals: list[Interval] = []
        smoothing_s = max(float(design.behaviour[channel].lag_s) - tau_s, 0.0)
        foreign = sorted(
            (source for source in range(len(probes)) if source != channel),
            key=lambda source: -self._detuning_hz(probes[source], design.board.harmonics),
        )
        far = [source for source in foreign if 2 / self._beat_hz(probes[source]) <= _SETTLING * tau_s]

        self._add(
            "rest", None, 0.0, max((2 if self._is_nulled else 7) * tau_s, 0.3) + smoothing_s, self._periods_s
        )
        for source in far:
            fade_s = max(2 / self._beat_hz(probes[source]), _SHORTEST_FADE_S)
            self._add("foreign", probes[source], fade_s, fade_s, self._beats_s(probes[source]), source)
        fade_s = max(interval.fade_s for interval in self.intervals)
        self._add("quiet", None, fade_s, fade_s + 2 * smoothing_s, self._periods_s)
        self._add("own", own, 0.0, 6 * tau_s + 3 * smoothing_s + _SHORTEST_FADE_S, self._periods_s)
        self._add("release", None, 0.0, 3 * tau_s + 4 * smoothing_s, self._periods_s)
        if not self._is_nulled:
            self._settle("inverted", replace(own, volts=-own.volts))
        half_power_hz = min(1 / (2 * np.pi * design.tau_s(channel, own.lane)), own.frequency_hz / 4)
        for side in (-1, 1):
            self._settle("detuned", replace(own, frequency_hz=own.frequency_hz + side * half_power_hz))
        for source in (source for source in foreign if source not in far):
            self._settle("foreign", probes[source], source)
        # Without weights, the lanes of one harmonic all get the same tone.
        harmonics = design.board.harmonics
        distinct = lanes if design.board.has_weights else sorted(set(map(harmonics.index, harmonics)))
        for lane in (lane for lane in distinct if lane != own.lane):
            self._settle("lane", lane_probe(design, channel, lane, self._hz))
        for lane in lanes if design.board.has_weights else [0]:
            self._add("peaks", self._peaks(lane), _SHORTEST_FADE_S, _SHORTEST_FADE_S, 2 * self._periods_s)
        self._add("quiet", None, _SHORTEST_FADE_S, _SHORTEST_FADE_S, _SHORTEST_READING_S)

    def first(self, role: Role) -> Interval:
        return next(interval for interval in self.intervals if interval.role == role)

    def stimulus(self) -> Stimulus:
        rate_hz = lowest_rate_hz(self._design.board)
        time_s = np.arange(math.ceil(self.intervals[-1].end_s * rate_hz) + 1) / rate_hz
        volts = np.zeros((len(self._design.board.electrodes), len(time_s)))
        for interval, following in zip(self.intervals, self.intervals[1:], strict=False):
            if interval.probe is not None:
                during = (time_s >= interval.start_s) & (time_s <= following.start_s + following.fade_s)
                level = _faded_in(interval, time_s[during]) * (1 - _faded_in(following, time_s[during]))
                wave = level * np.sin(2 * np.pi * interval.probe.frequency_hz * time_s[during])
                volts[:, during] += np.outer(interval.probe.volts, wave)
        return Stimulus(volts, rate_hz)

    @property
    def _periods_s(self) -> float:
        return math.ceil(_SHORTEST_READING_S * self._hz) / self._hz

    def _detuning_hz(self, probe: Probe, harmonics: Sequence[int]) -> float:
        return max(min(abs(probe.frequency_hz - order * self._hz) for order in harmonics), 1e-9)

    def _beat_hz(self, probe: Probe) -> float:
        """The references' distortion gives a little response at three times the frequency too."""
        return self._detuning_hz(probe, (*self._design.board.harmonics, 3))

    def _beats_s(self, probe: Probe) -> float:
        """Over whole beats, the product of the tone and the integrators' offsets averages out."""
        return math.ceil(_SHORTEST_READING_S * self._beat_hz(probe)) / self._beat_hz(probe)

    def _settle(self, role: Role, probe: Probe, source: int | None = None) -> None:
        beats = not self._is_nulled and self._beats_s(probe) < 10 * self._tau_s + 0.5
        reading_s = self._beats_s(probe) if beats else self._periods_s
        self._add(role, probe, 0.0, _SETTLING * self._tau_s + _SHORTEST_FADE_S, reading_s, source)

    def _peaks(self, lane: int) -> Probe:
        """Between the lanes' frequencies, and at one that passes every phase of the references."""
        weights = _weights(self._design, self._channel)
        pattern = lane_pattern(weights[lane])
        amplitude_v = (
            CREST_FACTOR * self._design.board.get("input.rms") / max(np.abs(weights @ pattern).max(), 1.0)
        )
        return Probe(1.38 * self._hz, amplitude_v * pattern, amplitude_v, lane)

    def _add(
        self,
        role: Role,
        probe: Probe | None,
        fade_s: float,
        wait_s: float,
        reading_s: float,
        source: int | None = None,
    ) -> None:
        # An abrupt step rings a little ahead of itself once it is interpolated, so readings end before it.
        start_s = self.intervals[-1].end_s + 0.05 if self.intervals else 0.0
        self.intervals.append(
            Interval(role, probe, start_s, fade_s, start_s + wait_s, start_s + wait_s + reading_s, source)
        )


def _is_nulled(design: Design, channel: int) -> bool:
    return all(
        abs(integrator.resting_v(site)) < 1e-3 for site in design.circuit.graph.sites("integrator", channel)
    )


def _faded_in(interval: Interval, time_s: Floats) -> Floats:
    """The integral of a Hann window."""
    share = np.clip((time_s - interval.start_s) / max(interval.fade_s, 1e-9), 0.0, 1.0)
    return share - np.sin(2 * np.pi * share) / (2 * np.pi)
