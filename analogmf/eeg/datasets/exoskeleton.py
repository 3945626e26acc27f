"""The public SSVEP exoskeleton data set: its labels, its exclusions and its download.

Recorded and labelled by Kalunga, Chevallier and colleagues ("Online SSVEP-based BCI using Riemannian
Geometry", Neurocomputing 2016), and released under CC0.
"""

import os
import re
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from urllib.parse import quote

from analogmf.eeg.trials import Labels
from analogmf.errors import InputError

NAME = "exoskeleton"
LABELS: Labels = {"1": None, "2": 13.0, "3": 21.0, "4": 17.0}
URL = (
    "https://raw.githubusercontent.com/sylvchev/dataset-ssvep-exoskeleton/"
    "faf331c1707135a62fcf08db6575d1553c56e196/"
)

_BY_AUTHORS = "the data set's authors excluded it"
_EXCLUDED = {
    ("subject07", "2012.07.11-15.33.08"): "it is a copy of subject 3's second recording",
    ("subject08", "2013.04.06-16.22.32"): _BY_AUTHORS,
    ("subject10", "2014.02.26-15.10.48"): _BY_AUTHORS,
    ("subject10", "2014.02.26-15.50.09"): _BY_AUTHORS,
    ("subject11", "2014.02.24-17.56.37"): _BY_AUTHORS,
    ("subject11", "2014.02.24-18.02.40"): _BY_AUTHORS,
}


def exclusion(path: Path) -> str | None:
    """Why this file of the data set is left out; None for any other file."""
    stamp = re.match(r"record-\[(.+)\]", path.name)
    return _EXCLUDED.get((path.absolute().parent.name, stamp[1])) if stamp else None


def recordings_in(folder: Path) -> list[Path]:
    """The usable recordings in a whole or partial copy of the data set."""
    return [path for path in sorted(folder.glob("subject*/record-*_raw.fif")) if not exclusion(path)]


def exoskeleton_files() -> list[Path]:
    """Those under `ANALOGMF_DATA` when it is set, else in ./exoskeleton, else all, downloaded once."""
    root = os.environ.get("ANALOGMF_DATA")
    if not root:
        import pooch

        cache = Path(pooch.os_cache("analogmf")) / NAME
        return recordings_in(Path(NAME)) or download(URL, checksums(), cache)
    for folder in (Path(root).expanduser() / NAME, Path(root).expanduser()):
        if found := recordings_in(folder):
            return found
    raise InputError(
        f"ANALOGMF_DATA is {root}, which has no {NAME}/subject01/…_raw.fif or the like. "
        "Point it at the folder that holds the data set, or unset it to download."
    )


def checksums() -> dict[str, str]:
    """Path within the data set to SHA-256."""
    lines = files(__package__).joinpath("exoskeleton.sha256").read_text(encoding="ascii").splitlines()
    return {name: digest for digest, name in map(str.split, lines)}


def download(url: str, sums: Mapping[str, str], folder: Path) -> list[Path]:
    """Fetch what `folder` lacks or holds damaged, excluded recordings aside, and return the recordings."""
    import pooch

    names = [name for name in sums if not exclusion(Path(name))]
    store = pooch.Pooch(
        folder, url, {name: f"sha256:{sums[name]}" for name in names}, {n: url + quote(n) for n in names}
    )
    by_hand = "or download the data set yourself and set ANALOGMF_DATA to its folder"
    for name in names:
        try:
            store.fetch(name)
        except OSError as error:
            raise InputError(
                f"Cannot download {name} from {url} to {folder} ({type(error).__name__}). "
                f"Check the connection and the disk and try again, {by_hand}."
            ) from error
        except ValueError as error:
            raise InputError(
                f"The download of {name} has the wrong checksum and was discarded. Try again, {by_hand}."
            ) from error
    return [folder / name for name in names if name.endswith("_raw.fif")]
