"""Short inputs of one shape, such as epochs, run side by side. Volts are then (runs, electrodes, time)."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from analogmf.engines.stimulus import Stimulus

# A stack of longer inputs would only take memory.
_MOST_SAMPLES = 1 << 16


def alike(
    stimuli: Sequence[Stimulus], tags: Sequence[object], most: int = _MOST_SAMPLES
) -> Iterator[list[int]]:
    """The places of up to `most` neighbours with one shape, rate and tag."""
    kinds = [(each.volts.shape, each.rate_hz, tag) for each, tag in zip(stimuli, tags, strict=True)]
    for ((_, samples), _, _), group in groupby(range(len(kinds)), kinds.__getitem__):
        rows, size = list(group), min(most, max(_MOST_SAMPLES // samples, 1))
        yield from (rows[first : first + size] for first in range(0, len(rows), size))


def stacked(stimuli: Sequence[Stimulus], rows: Sequence[int]) -> Stimulus:
    first = stimuli[rows[0]]
    return Stimulus(
        np.array([stimuli[row].volts for row in rows]) if rows[1:] else first.volts[None], first.rate_hz
    )
