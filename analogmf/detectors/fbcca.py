"""Filter-bank canonical correlation."""

from dataclasses import dataclass

import numpy as np

from analogmf.arguments import require_count
from analogmf.detectors.base import Detector, Scorer
from analogmf.detectors.cca import Band, passband, squared_correlations


@dataclass(eq=False, repr=False, kw_only=True)
class FBCCA(Detector):
    """CCA in bands that drop the lower harmonics one by one (Chen and colleagues 2015).

    score = Σₙ (n^−1.25 + 0.25)·ρₙ², where band n runs from n × low to high. `band_hz` is (low, high):
    8 to 90 Hz by default, widened to hold every stimulus. Bands that hold no harmonic are not used.
    """

    title = "Filter-bank CCA"
    uses_all_electrodes = True

    harmonics: int = 4
    bands: int = 5
    band_hz: Band | None = None

    def _scorer(self, samples: int) -> Scorer:
        require_count("bands", self.bands, 1)
        low, high = passband(self, self.band_hz, usual_hz=(8.0, 90.0))
        highest_hz = max(hz for kept in self.harmonics_hz for hz in kept if hz < high)
        numbers = np.array([n for n in range(1, self.bands + 1) if n * low < highest_hz])
        squared = squared_correlations(self, samples, [(n * low, high) for n in numbers])
        return lambda trials: np.tensordot(numbers**-1.25 + 0.25, squared(trials), axes=1)
