"""One module a format or device."""

import re
from pathlib import Path

MNE_SUFFIXES = (".fif", ".fif.gz", ".edf", ".bdf", ".gdf", ".vhdr", ".set", ".cnt", ".nxe", ".nedf", ".cdt")
ARRAY_SUFFIXES = (".npy", ".npz", ".mat")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
_OFTEN_CONVERTED = (".xdf", ".easy")
SUFFIXES = (*MNE_SUFFIXES, *ARRAY_SUFFIXES, *TABLE_SUFFIXES, *_OFTEN_CONVERTED, ".wav")


def recordings_among(found: list[Path]) -> list[Path]:
    """In a folder, a sound beside EEG is no recording, and a file beside its conversion would count twice."""
    eeg = [path for path in found if path.suffix.lower() != ".wav"] or found
    converted = {
        (path.parent, re.sub(r"([-_](raw|eeg))?\.\w+(\.gz)?$", "", path.name))
        for path in eeg
        if path.suffix.lower() not in _OFTEN_CONVERTED
    }
    return [
        p
        for p in eeg
        if p.suffix.lower() not in _OFTEN_CONVERTED
        or (p.parent, p.stem.removesuffix("_eeg")) not in converted
    ]
