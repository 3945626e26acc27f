"""What a paper's experiments hand back: claims, and the charts and tables behind them, as plain data."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Literal

from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Claim:
    """One statement of a paper beside what was measured.

    `holds` is None when the experiment could not be run. `criterion` says what counts as holding, and
    `data` what the experiment ran on, above all where that is not the paper's own data.
    """

    claim: str
    published: str
    measured: str
    holds: bool | None
    criterion: str = ""
    data: str = ""


@dataclass(frozen=True, eq=False)
class Curve:
    """An empty label keeps a curve out of the legend. Curves of one `colour` index share a colour."""

    label: str
    x: ArrayLike
    y: ArrayLike
    style: Literal["line", "dashed", "faint", "points", "line+points"] = "line"
    colour: int | None = None


@dataclass(frozen=True)
class Plot:
    x_label: str
    y_label: str
    curves: Sequence[Curve]
    title: str = ""
    log_y: bool = False


@dataclass(frozen=True)
class Chart:
    """One figure. Its panels are laid out two to a row."""

    caption: str
    panels: Sequence[Plot]


@dataclass(frozen=True)
class ValueTable:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]


Experiment = Iterable[Claim | Chart | ValueTable | str]
"""What an experiment yields. Text is a note on what stood in or was not run."""


@dataclass(frozen=True)
class Findings:
    claims: Sequence[Claim] = ()
    exhibits: Sequence[Chart | ValueTable] = ()
    notes: Sequence[str] = ()

    @staticmethod
    def of(*experiments: Experiment) -> "Findings":
        """Run them in order."""
        found = list(chain(*experiments))
        return Findings(
            [each for each in found if isinstance(each, Claim)],
            [each for each in found if isinstance(each, Chart | ValueTable)],
            [each for each in found if isinstance(each, str)],
        )
