"""A synthetic recording of the model subject, who watches each of a board's stimulus LEDs in turn, and rests."""

from dataclasses import replace

import numpy as np

from analogmf.board.circuit import Circuit
from analogmf.eeg.recording import Event, Recording
from analogmf.eeg.synthetic import Flicker, Subject
from analogmf.eeg.trials import Window
from analogmf.engines.oscillators import calculated_oscillator, stimulus_led_of
from analogmf.engines.stimulus import electrode_pattern, lowest_rate_hz
from analogmf.engines.watching import glancing_volts
from analogmf.signals.steady import CYCLES, phasors

REST = "rest"
# Each round has one trial for every target and one rest trial, in random order.
_ROUNDS = 4
# The timing of a trial, for a board that has no cycle of its own.
_WATCHING_S = 4.0
_PAUSE_S = 4.0
# Responses range from this share of the model's usual one up to all of it. If every trial succeeded, the accuracy
# would not show the effect of a change.
_WEAKEST_RESPONSE = 0.1
# A self-paced board's threshold lies well above the noise, so it would miss nearly all of those.
_WEAKEST_SELF_PACED_RESPONSE = 0.4
# The sampling rate is the lowest multiple of this that the board accepts.
_RATE_STEP_HZ = 256.0


def model_recording(circuit: Circuit, seed: int) -> tuple[Recording, Window]:
    """Synthesise an EEG recording with several trials of watching each of a board's LEDs, and trials of watching none.

    Parameters
    ----------
    circuit : Circuit
        Supplies the targets, the electrodes, the waveform of each stimulus LED, and any fixed timing of a trial.
    seed : int
        Seeds the order of the trials, the strength of their responses and the background EEG.

    Returns
    -------
    recording : Recording
        Volts at the scalp. Each trial begins with an event whose code is its target's name, or `REST`.
    window : (float, float)
        The part of a trial to score, in seconds after its event.
    """
    board = circuit.board
    cycle = board.cycle
    random = np.random.default_rng(seed)
    window = (cycle.start_s, cycle.stop_s) if cycle else (0.0, _WATCHING_S)
    trial_s = cycle.length_s if cycle else _WATCHING_S + _PAUSE_S
    rate_hz = _RATE_STEP_HZ * np.ceil(lowest_rate_hz(board) / _RATE_STEP_HZ)
    time_s = np.arange(round(trial_s * rate_hz)) / rate_hz
    target_count = len(board.targets)
    flickers = [_flicker(circuit, channel) for channel in range(target_count)]
    patterns = [electrode_pattern(circuit, hz, is_response=True) for hz in board.repetitions_hz]

    weakest = _WEAKEST_SELF_PACED_RESPONSE if board.is_self_paced else _WEAKEST_RESPONSE
    trials_v = []
    events: list[Event] = []
    conditions = np.concatenate([random.permutation(target_count + 1) for _ in range(_ROUNDS)])
    for condition in conditions:
        # A rest trial is made as a trial of the first target, with no response.
        is_rest = condition == target_count
        channel = 0 if is_rest else condition
        target = board.targets[channel]
        subject = Subject(target, seed=int(random.integers(2**32)))
        strength = 0.0 if is_rest else weakest ** random.random()
        subject = replace(subject, response_v=tuple(strength * volts for volts in subject.response_v))
        flicker = replace(flickers[channel], frequency_hz=target.repetition_hz, on_s=window[1])
        scalp_v = glancing_volts(subject, [(target, flicker)], time_s, rate_hz)
        trials_v.append(np.outer(patterns[channel], scalp_v))
        events.append(Event(len(events) * len(time_s) / rate_hz, REST if is_rest else target.name))
    recording = Recording(np.hstack(trials_v), rate_hz, board.electrodes, tuple(events), "the model subject")
    return recording, window


def _flicker(circuit: Circuit, channel: int) -> Flicker:
    """Return the flicker that a simulated person sees: the channel's stimulus LED or, if the board has none, a sine."""
    flicker = calculated_oscillator(circuit, channel)[1]
    if stimulus_led_of(circuit.graph, channel):
        return flicker
    return replace(flicker, phasors=phasors(1 + np.sin(2 * np.pi * CYCLES[:, 0])))
