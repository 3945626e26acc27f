"""Finding the side files that belong to a recording."""

import os
import re
from collections.abc import Sequence
from pathlib import Path


def file_beside(path: Path | None, endings: Sequence[str], inherited: str) -> Path | None:
    """The first with the recording's name and one of the `endings`, else the nearest that BIDS lets it inherit."""
    if path is None:
        return None
    stem = Path(path.name.removesuffix(".gz")).stem
    bare = re.sub(r"(_split-\d+)?[-_](raw|eeg|ieeg|meg)$", "", stem, flags=re.IGNORECASE)
    candidates = [path.with_name(start + ending) for start in (stem, bare) for ending in endings]
    # BIDS lets runs inherit a file that names fewer entities, in their folder or above it.
    if bare.startswith("sub-"):
        for folder in Path(os.path.abspath(path)).parents[:4]:
            shared = [
                file
                for file in folder.glob(f"*{inherited}")
                if set(file.name.split("_")[:-1]) <= set(bare.split("_"))
            ]
            candidates += sorted(shared, key=lambda file: -len(file.name))
            if (folder / "dataset_description.json").exists():
                break
    return next((file for file in candidates if os.path.isfile(file)), None)
