"""The trained decoders on recorded EEG, against the libraries that the field uses."""

import numpy as np
import pytest
from scipy.stats import binomtest

from analogmf import load_dataset
from analogmf.detectors import TRAINED, make_detector
from benchmarks import libraries
from benchmarks.decoders import RATE_HZ, WINDOW, folds_of
from benchmarks.harness import JFPM12_SUBJECTS

FREQUENCIES = 9.25 + 0.5 * np.arange(12)


@pytest.fixture(scope="module")
def folds(recorded):
    recorded("jfpm12")
    return folds_of(load_dataset("jfpm12", window=WINDOW, subjects=JFPM12_SUBJECTS))


# The toolbox's Pearson correlation takes off the small mean that TDCA's zero padding leaves.
@pytest.mark.parametrize("name, tolerance", [("etrca", 1e-9), ("tdca", 1e-3)])
def test_scores_and_choices_are_the_toolboxs(folds, name, tolerance):
    sinusoids, same = libraries.references(FREQUENCIES, 5, 256, RATE_HZ), []
    for training, shown, scored, _ in folds:
        ours = make_detector(name, FREQUENCIES, RATE_HZ).fit(training, shown).decision_function(scored)
        in_bands = [libraries.cosine_bands(x, RATE_HZ) for x in (training, scored)]
        theirs = libraries.toolbox_scores(name, in_bands[0], shown, in_bands[1], sinusoids)
        np.testing.assert_allclose(ours, theirs, atol=tolerance)
        same += list(ours.argmax(axis=1) == theirs.argmax(axis=1))
    assert len(same) == 300 and np.mean(same) >= 0.99


@pytest.mark.filterwarnings("ignore::analogmf.detectors.PhaseLockingWarning")
@pytest.mark.parametrize("name", TRAINED)
def test_shuffled_labels_give_chance(folds, name):
    rng, decoder = np.random.default_rng(0), make_detector(name, FREQUENCIES, RATE_HZ)
    right = np.hstack([decoder.fit(a, rng.permutation(b)).predict(c) == d for a, b, c, d in folds])
    assert binomtest(right.sum(), len(right), 1 / 12).pvalue > 0.01
