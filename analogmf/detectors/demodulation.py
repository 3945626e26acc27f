"""What each lane's integrators would hold for every electrode, trial by trial."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from analogmf.arrays import Floats, Integers
from analogmf.board.circuit import Circuit, build_circuit
from analogmf.board.circuit.behaviour import require_quadrature
from analogmf.board.description import Board
from analogmf.board.keys import Key
from analogmf.detectors.spatial_filter import LaneData
from analogmf.eeg.recording import Recording
from analogmf.eeg.trials import Trials
from analogmf.engines.ideal import Timeline
from analogmf.engines.stimulus import Stimulus, recorded_stimulus
from analogmf.errors import InputError
from analogmf.quantities import format_hz
from analogmf.stages import buffer, integrator
from analogmf.stages.kit.values import Values


@dataclass(frozen=True)
class Lane:
    """`rank` counts the earlier lanes at the same harmonic. `broadband` is the electrodes' whole covariance."""

    channel: int
    lane: int
    channel_hz: float
    rank: int
    data: LaneData
    broadband: Floats

    def key(self, name: str) -> Key:
        return Key(name, self.channel_hz, self.lane + 1)

    def without(self, trials: Integers) -> "Lane":
        covariances, is_on = (
            np.delete(self.data.covariances, trials, axis=0),
            np.delete(self.data.is_on, trials),
        )
        return replace(self, data=LaneData(covariances, is_on))


def demodulated_lanes(board: Board, recordings: Sequence[Recording], trials: Sequence[Trials]) -> list[Lane]:
    circuit, lanes = build_circuit(board), []
    require_quadrature(circuit, "Calibration")
    numbers, stimuli = circuit.numbers(), [reaching_lanes(circuit, recording) for recording in recordings]
    shown_hz = np.concatenate([own.frequencies_hz for own in trials])
    coupled: dict[float, list[Floats]] = {}
    for channel, hz in enumerate(board.frequencies):
        is_on = np.isclose(shown_hz, hz)
        if is_on.all() or not is_on.any():
            raise InputError(
                f"Calibration needs trials with and without the {format_hz(hz)} Hz stimulus; the recordings that "
                f"it may use have {is_on.sum()} with and {(~is_on).sum()} without. Check --events and --frequencies."
            )
        for lane, harmonic in enumerate(board.harmonics):
            coupling_s = buffer.coupling_s(Values(numbers, channel, lane, "buffer"))
            if coupling_s not in coupled:
                coupled[coupling_s] = [after_coupling(stimulus, coupling_s) for stimulus in stimuli]
            tau_s = integrator.tau_s(Values(numbers, channel, lane, "integrator", "sin"))
            runs = zip(coupled[coupling_s], stimuli, trials, recordings, strict=True)
            covariances = [
                _trial_covariances(volts, stimulus.rate_hz, harmonic * hz, tau_s, own, recording.rate_hz)
                for volts, stimulus, own, recording in runs
            ]
            broadband = np.mean([volts @ volts.T / volts.shape[1] for volts in coupled[coupling_s]], axis=0)
            data = LaneData(np.concatenate(covariances), is_on)
            lanes.append(Lane(channel, lane, hz, board.harmonics[:lane].count(harmonic), data, broadband))
    return lanes


def reaching_lanes(circuit: Circuit, recording: Recording) -> Stimulus:
    """The electrodes' volts behind the stages of the whole board."""
    stimulus = recorded_stimulus(circuit.board, recording)
    electrodes = circuit.graph.signal(circuit.electrodes)
    if circuit.electrodes == circuit.inputs:
        return stimulus
    volts = Timeline(circuit.graph, stimulus.volts, stimulus.rate_hz).keeping(electrodes)
    return replace(stimulus, volts=np.array([volts[electrode] for electrode in electrodes]))


def after_coupling(stimulus: Stimulus, tau_s: float) -> Floats:
    if np.isinf(tau_s):
        return stimulus.volts
    return signal.lfilter(*signal.bilinear([tau_s, 0.0], [tau_s, 1.0], stimulus.rate_hz), stimulus.volts)


def _trial_covariances(
    volts: Floats, rate_hz: float, frequency_hz: float, tau_s: float, trials: Trials, trial_rate_hz: float
) -> Floats:
    """Of the integrators' complex amplitude, over the later half of each window: the response takes time to build."""
    block = max(1, int(rate_hz * min(tau_s / 8, 1 / 16)))
    blocks = volts.shape[1] // block
    carrier = np.exp(-2j * np.pi * frequency_hz / rate_hz * np.arange(blocks * block)).reshape(blocks, block)
    decay = np.exp(-1 / (rate_hz * tau_s))
    taps = 2 * (1 - decay) * decay ** np.arange(block)[::-1] * carrier
    fed = np.einsum("ebk,bk->eb", volts[:, : blocks * block].reshape(len(volts), blocks, block), taps)
    amplitude = signal.lfilter([1.0], [1.0, -(decay**block)], fed)
    scale = rate_hz / block / trial_rate_hz
    offsets = np.arange(trials.length * scale / 2, trials.length * scale)
    during = amplitude[:, np.clip(trials.starts[:, None] * scale + offsets - 1, 0, blocks - 1).astype(int)]
    return np.einsum("itk,jtk->tij", during, during.conj()).real / len(offsets)
