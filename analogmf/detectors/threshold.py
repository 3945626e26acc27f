"""The rule for a lamp, on a board or in software: the highest score lights, if it is above a threshold."""

import numpy as np

from analogmf.arrays import Floats

REST_SHARE = 0.1


def rest_threshold(at_rest: Floats) -> float | None:
    """The level that the highest score passes in `REST_SHARE` of new rest trials; None without rest trials.

    `at_rest` is (training trials at rest, frequencies). Of n trials, a new one passes the kth highest with a chance
    of k/(n + 1), so the level is read off at that rank. Below nine trials it is their highest, which lights more often.
    """
    if not len(at_rest):
        return None
    return float(np.quantile(np.max(at_rest, axis=1), 1 - REST_SHARE, method="weibull"))
