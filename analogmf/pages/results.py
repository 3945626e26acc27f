"""The folder that every command leaves: report.html, result.json and its own files."""

import dataclasses
import json
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from analogmf import __version__
from analogmf.files import Content, write_files
from analogmf.pages.page import Page

RESULT_FORMAT_VERSION = 1


def write_results(
    folder: Path,
    page: Page,
    result: Mapping[str, Any],
    *,
    command: str,
    elapsed_s: float,
    board: Mapping[str, Any] | None = None,
    seed: int | None = None,
    files: Mapping[str, Content] | None = None,
    inputs: Iterable[Path] = (),
) -> Path:
    """Write everything whole or not at all, never over one of `inputs`. Returns the report's path."""
    document = {
        "format_version": RESULT_FORMAT_VERSION,
        "command": command,
        "analogmf_version": __version__,
        "ngspice_version": None,
        "elapsed_s": elapsed_s,
        "seed": seed,
        "verdict": page.verdict,
        **result,
        "board": board,
    }
    text = json.dumps(_jsonable(document), indent=1, ensure_ascii=False, allow_nan=False) + "\n"
    write_files(folder, {**(files or {}), "report.html": page.html(), "result.json": text}, inputs)
    return folder / "report.html"


def _jsonable(value: Any) -> Any:
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: _jsonable(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(key): _jsonable(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _jsonable(value.tolist())
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value
