"""Filter-bank ensemble task-related component analysis."""

from collections.abc import Sequence

import numpy as np

from analogmf.arrays import Floats
from analogmf.detectors.base import ratio
from analogmf.detectors.cca import Band
from analogmf.detectors.templates import TemplateDecoder, class_means
from analogmf.detectors.trained import gram, leading_filters


class EnsembleTRCA(TemplateDecoder):
    """Correlates a trial with each stimulus's mean, through the sums that repeat best (Nakanishi and colleagues 2018).

    For trials Xᵢ of shape (electrodes, samples) with mean M, a stimulus's filter w maximises wᵀMMᵀw / wᵀ(Σ XᵢXᵢᵀ)w.
    With every stimulus's w as the columns of W, ρ = corr(WᵀX, WᵀM) in each band. `band_hz` is 6 to 80 Hz by
    default, widened to hold every stimulus. It needs phase-locked trials.
    """

    title = "Ensemble TRCA"

    def __init__(
        self,
        frequencies_hz: Sequence[float],
        rate_hz: float,
        *,
        even_only: bool = False,
        bands: int = 3,
        band_hz: Band | None = None,
        mains_hz: float | None = None,
    ) -> None:
        self.frequencies_hz = frequencies_hz
        self.rate_hz = rate_hz
        self.even_only = even_only
        self.bands = bands
        self.band_hz = band_hz
        self.mains_hz = mains_hz

    def _matcher(self, coefficients: Floats, band: slice, members: Floats) -> tuple[Floats, ...]:
        trials = coefficients[..., band]
        means = class_means(trials, members)
        filters = leading_filters(gram(means), class_means(gram(trials), members), 1)[1][..., 0]
        # The filters enter every inner product as WWᵀ, which is no larger for more stimuli.
        metric = filters.T @ filters
        templates = (metric @ means).reshape(len(means), -1)
        lengths = np.sqrt(np.sum(templates * means.reshape(templates.shape), axis=1, keepdims=True))
        return metric, ratio(templates, lengths)

    def _correlations(self, coefficients: Floats, band: slice, matcher: tuple[Floats, ...]) -> Floats:
        (metric, templates), trials = matcher, coefficients[..., band]
        lengths = np.sqrt(np.abs(np.tensordot(gram(trials), metric)))
        return ratio(trials.reshape(len(trials), -1) @ templates.T, lengths[:, None])
