"""The order of the axes of an array of epochs, which is deduced or asked for, and never guessed.

The order is deduced only if no other is possible: there must be one label for each trial, one frequency for each
target, one name in `channels` or `chan_locs` for each electrode, one of `times` for each sample, at most 512 electrodes
and at least 24 samples. Otherwise `axes` must give it, as it must for five or more axes, and no order is suggested.
"""

from collections.abc import Mapping
from itertools import permutations

from analogmf.core.errors import InputError
from analogmf.core.limits import MAX_ELECTRODES

_AXES_BY_COUNT = {3: ("trials", "electrodes", "time"), 4: ("targets", "blocks", "electrodes", "time")}
# No detector scores a shorter trial.
_FEWEST_SAMPLES = 24
_ADVICE = (
    "Look the order up in the data set's description, and give it with `axes`, with commas between the names. "
    "Each axis is one of these: blocks; electrodes; sessions; subjects; targets; time; trials."
)


def axes_of(
    shape: tuple[int, ...], given: tuple[str, ...], stated: Mapping[str, int], name: str
) -> tuple[str, ...]:
    """Return what each axis of an array of epochs counts.

    Parameters
    ----------
    shape : tuple of int
        The array's shape.
    given : tuple of str
        The order that the user gave. If it is empty, the order is deduced.
    stated : mapping of str to int
        The lengths that the file's other variables imply for some axes. For example, 30 labels imply 30 trials.
    name : str
        The file's name, for messages.

    Returns
    -------
    tuple of str
        The name of each axis, such as ("trials", "electrodes", "time").

    Raises
    ------
    InputError
        If `given` has the wrong length, or if none is given and not exactly one order is possible.
    """
    if given:
        if len(given) != len(shape):
            raise InputError(
                f"`axes` names {len(given)} axes, and {name} has shape {shape}. Name each axis of that shape; "
                "note that a MATLAB file loses any axis of length 1."
            )
        return given
    if len(shape) not in _AXES_BY_COUNT:
        raise InputError(f"{name} has shape {shape}, and does not say which axis is which. {_ADVICE}")

    def is_possible(axes: tuple[str, ...]) -> bool:
        sizes = dict(zip(axes, shape, strict=True))
        agrees = all(sizes.get(axis, size) == size for axis, size in stated.items())
        return agrees and sizes["electrodes"] <= MAX_ELECTRODES and sizes["time"] >= _FEWEST_SAMPLES

    possible = list(filter(is_possible, permutations(_AXES_BY_COUNT[len(shape)])))
    if len(possible) == 1:
        return possible[0]
    if not possible:
        counts = [f"{stated[axis]} for the {axis}" for axis in _AXES_BY_COUNT[len(shape)] if axis in stated]
        found = f" Their lengths are {' and '.join(counts)}." if counts else ""
        raise InputError(
            f"{name} has shape {shape}, and its labels or electrode names fit no order of the axes.{found} {_ADVICE}"
        )
    # An example of a whole order would be copied, and a wrong order gives plausible results.
    decided = [
        f"axis {number} counts the {meanings[0]}"
        for number, meanings in enumerate(zip(*possible, strict=True), 1)
        if len(set(meanings)) == 1
    ]
    known = f" It shows only that {' and '.join(decided)}." if decided else ""
    raise InputError(f"{name} has shape {shape}, and does not say which axis is which.{known} {_ADVICE}")
