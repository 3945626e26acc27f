"""Other people's decoders, each as a function from training trials, their targets and new trials to choices."""

import warnings
from unittest import mock

import numpy as np
from meegkit.trca import TRCA
from meegkit.utils.trca import bandpass
from scipy.fft import dct, idct

# It imports `numpy.object`, which NumPy has dropped. Its decoders do not use it.
with mock.patch.dict(np.__dict__, object=object), warnings.catch_warnings(action="ignore"):
    from SSVEPAnalysisToolbox import algorithms as toolbox

LOWS_HZ, HIGH_HZ = (6, 14, 22), 80
WEIGHTS = [n**-1.25 + 0.25 for n in (1, 2, 3)]
CHEBYSHEV = [[(low, HIGH_HZ), (low - 2, HIGH_HZ + 10)] for low in LOWS_HZ]


def cosine_bands(x, rate_hz):
    """(trials, bands, electrodes, samples), with the ideal band-pass of the package's decoders."""
    hz = np.arange(x.shape[-1]) * rate_hz / (2 * x.shape[-1])
    return np.stack([idct(dct(x) * ((hz >= low) & (hz <= HIGH_HZ))) for low in LOWS_HZ], axis=1)


def chebyshev_bands(x, rate_hz):
    """The same with the papers' filters, which both libraries use."""
    return np.stack([bandpass(x.T, rate_hz, *edges).T for edges in CHEBYSHEV], axis=1)


def references(frequencies_hz, harmonics, samples, rate_hz):
    phase = 2 * np.pi * np.outer(frequencies_hz, np.arange(1, harmonics + 1))[..., None] * np.arange(samples)
    return list(np.concatenate([np.sin(phase / rate_hz), np.cos(phase / rate_hz)], axis=1))


def toolbox_scores(name, training, targets, scored, sinusoids):
    """Of trials that are already split into bands."""
    model = toolbox.ETRCA() if name == "etrca" else toolbox.TDCA(n_component=8, n_delay=2)
    model.fit(X=list(training), Y=list(targets), ref_sig=sinusoids)
    return WEIGHTS @ np.array(model.predict(list(scored))[1])


def meegkit_choices(training, targets, scored, rate_hz):
    return TRCA(rate_hz, CHEBYSHEV, ensemble=True).fit(training.T, targets).predict(scored.T)
