"""Emotiv's channels, which have the same names in its CSV, EDF and XDF files."""

from collections.abc import Sequence

from analogmf.eeg.channels.names import is_site, named_as
from analogmf.eeg.checks import squeezed

_MARKERS = ("markervalueint", "marker", "markerhardware")


def plain_names(names: Sequence[str]) -> list[str]:
    return [squeezed(name).removeprefix("eeg.") for name in names]


def electrodes_among(names: Sequence[str]) -> list[int] | None:
    """None unless the channels are Emotiv's."""
    if not {"counter", "interpolated"} <= set(plain_names(names)):
        return None
    return [at for at, name in enumerate(names) if is_site(name)] or None


def others_among(names: Sequence[str]) -> dict[int, str]:
    """Those of its channels that no word in their name gives away."""
    electrodes = electrodes_among(names) or range(len(names))
    return {at: "not EEG" for at, name in enumerate(names) if at not in electrodes and not named_as(name)}


def markers_among(names: Sequence[str]) -> list[int]:
    plain = plain_names(names)
    return [plain.index(name) for name in _MARKERS if name in plain]
