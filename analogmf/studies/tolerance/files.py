"""The folder that `analogmf tolerance` leaves."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from analogmf.board.boardfile import board_to_dict
from analogmf.pages.results import write_results
from analogmf.studies.tolerance.criteria import Criterion
from analogmf.studies.tolerance.page import page
from analogmf.studies.tolerance.result import Lot, Tolerance

FILES = ("report.html", "result.json", "runs.csv")
_PERCENTILES = (0, 1, 5, 50, 95, 99, 100)
_ROWS_A_PIECE = 20_000


def result(study: Tolerance) -> dict[str, Any]:
    after, before, replays = study.trimmed.yield_of(), study.untrimmed.yield_of(), study.replays
    measures = {
        each.name: {
            "bound": each.bound,
            "limit": each.limit,
            "nominal": study.nominal[each.name],
            "untrimmed": _summary(study.untrimmed, each),
            "trimmed": _summary(study.trimmed, each),
        }
        for each in study.criteria
    }
    counted = {name: getattr(replays, name) for name in ("recordings", "subjects", "trials", "fitted")}
    return {
        "ngspice_version": study.reruns[0].ngspice_version if study.reruns else None,
        "runs": study.runs,
        "yield": after.share,
        "yield_interval": [after.low, after.high],
        "yield_untrimmed": before.share,
        "yield_untrimmed_interval": [before.low, before.high],
        "measures": measures,
        "trimmers_at_end": study.ran_out,
        "replay": counted if replays.tests else None,
        "ranking": study.ranking,
        "corners": study.corners,
        "reruns": study.reruns,
        "reruns_s": study.reruns_s,
        "notes": study.notes,
    }


def _summary(lot: Lot, criterion: Criterion) -> dict[str, Any]:
    found, values = lot.yield_of(criterion), lot.values[criterion.name]
    worst = -np.inf if criterion.bound == "at least" else np.inf
    levels = np.percentile(np.where(np.isnan(values), worst, values), _PERCENTILES, method="nearest")
    return {
        "yield": found.share,
        "yield_interval": [found.low, found.high],
        "percentiles": dict(zip(_PERCENTILES, levels, strict=True)),
    }


def runs_csv(study: Tolerance) -> Iterator[str]:
    """In volts, seconds and shares."""
    names = [each.name for each in study.criteria]
    yield ",".join(["board", "trimmed", "passed", *names]) + "\n"
    row = "%d,%d,%d" + ",%.6g" * len(names) + "\n"
    for is_trimmed, lot in enumerate((study.untrimmed, study.trimmed)):
        columns = [np.arange(study.runs), np.full(study.runs, is_trimmed), lot.passed]
        table = np.column_stack([*columns, *(lot.values[name] for name in names)])
        for first in range(0, study.runs, _ROWS_A_PIECE):
            piece = table[first : first + _ROWS_A_PIECE]
            yield row * len(piece) % tuple(piece.ravel().tolist())


def write(study: Tolerance, folder: Path, *, inputs: Iterable[Path] = ()) -> Path:
    return write_results(
        folder,
        page(study),
        result(study),
        command="tolerance",
        elapsed_s=study.elapsed_s,
        board=board_to_dict(study.live.circuit.resolved_board()),
        seed=study.seed,
        files={"runs.csv": runs_csv(study)},
        inputs=inputs,
    )
