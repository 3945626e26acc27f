"""The model subject's EEG while watching a stimulus LED, whether that flickers steadily or plays a sequence."""

from collections.abc import Sequence

import numpy as np

from analogmf.core.arrays import Complexes, Floats
from analogmf.core.targets import Target
from analogmf.eeg.synthetic import Flicker, Subject, harmonic_sum

# The response follows a sequence up to about this frequency, and falls by 24 dB an octave above it.
_CORNER_HZ = 35.0
# An LED whose current varies by no more than this counts as steady.
_STEADY_A = 1e-6
# Below this share of its full size, a response is lost in rounding.
_FADED_SHARE = 1e-18


def glancing_volts(
    subject: Subject, watched: Sequence[tuple[Target, Flicker]], time_s: Floats, rate_hz: float
) -> Floats:
    """Return the EEG of the model subject, who looks at some targets in turn.

    Parameters
    ----------
    subject : Subject
        It gives the time of each look, the response's size, and the background EEG.
    watched : sequence of (Target, Flicker)
        The target of each of the subject's looks, and the current through its stimulus LED.
    time_s : ndarray, shape (samples,)
        The time of each sample.
    rate_hz : float
        The sampling rate of `time_s`.

    Returns
    -------
    ndarray, shape (samples,)
        The voltages on the scalp, before any amplifier.
    """
    volts = subject.background_volts(len(time_s), rate_hz)
    for (target, flicker), span_s in zip(watched, subject.spans_s, strict=True):
        envelope = subject.envelope(flicker, time_s, span_s)
        # Only these samples are synthesised, which keeps a long script cheap.
        responds = envelope > _FADED_SHARE
        phasors = _response_phasors(subject, target, flicker)
        full_v = harmonic_sum(phasors, flicker, time_s[responds] - subject.delay_s, rate_hz)
        volts[responds] += envelope[responds] * full_v
    return volts


def _response_phasors(subject: Subject, target: Target, flicker: Flicker) -> Complexes:
    """Return the harmonics of the full response to one target, before its latency.

    The response to a sequence is the light itself, passed through a low-pass. Before that low-pass it has the power
    that the fundamental of the subject's steady response has.
    """
    if target.frequency_hz is not None:
        return subject.steady_phasors(flicker)
    amplitude_a = float(np.linalg.norm(flicker.phasors[1:]))
    volts_per_ampere = subject.response_v[0] / amplitude_a if amplitude_a > _STEADY_A else 0.0
    harmonics_hz = flicker.frequency_hz * np.arange(len(flicker.phasors))
    return volts_per_ampere * flicker.phasors / (1 + (harmonics_hz / _CORNER_HZ) ** 4)
