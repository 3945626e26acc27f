"""Stacking short inputs of one shape, such as trials, so that an engine can run them side by side.

A stack is a `Stimulus` whose volts have the shape (runs, electrodes, time).
"""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from analogmf.engines.stimulus import Stimulus

# The most samples in a stack, over all its runs. A larger one would only take more memory.
_MOST_SAMPLES = 1 << 16


def alike(
    stimuli: Sequence[Stimulus], tags: Sequence[object], most: int = _MOST_SAMPLES, *, is_padded: bool = False
) -> Iterator[list[int]]:
    """Group consecutive board inputs that can be simulated side by side: those of one shape, rate and tag.

    Such a group is called a stack.

    Parameters
    ----------
    stimuli : sequence of Stimulus
        The inputs.
    tags : sequence of object
        For each input, anything else that must be equal within a stack.
    most : int
        The most inputs in one stack. Long inputs come in smaller stacks.
    is_padded : bool
        Whether the engine pads every stack to `most` inputs. A smaller stack then costs as much as a full one, so
        the stacks are filled, and only inputs that are too long to share a stack run alone.

    Yields
    ------
    list of int
        The indices in `stimuli` of one stack's inputs, in order.
    """
    kinds = [
        (stimulus.volts.shape, stimulus.rate_hz, tag) for stimulus, tag in zip(stimuli, tags, strict=True)
    ]
    for (shape, _, _), group in groupby(range(len(kinds)), kinds.__getitem__):
        indices = list(group)
        fitting = max(_MOST_SAMPLES // shape[1], 1)
        size = most if is_padded and fitting > 1 else min(most, fitting)
        for first in range(0, len(indices), size):
            yield indices[first : first + size]


def stacked(stimuli: Sequence[Stimulus], rows: Sequence[int]) -> Stimulus:
    """Join the board inputs at the indices `rows` into one of shape (runs, electrodes, time), to run side by side."""
    first = stimuli[rows[0]]
    if len(rows) == 1:  # It may be a long recording, so it is not copied.
        return Stimulus(first.volts[None], first.rate_hz)
    return Stimulus(np.array([stimuli[row].volts for row in rows]), first.rate_hz)
