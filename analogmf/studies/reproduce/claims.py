"""What a paper's experiments hand back: claims, and the charts and tables behind them, as plain data."""

from collections.abc import Sequence
from dataclasses import dataclass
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
    log_x: bool = False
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


@dataclass(frozen=True)
class Findings:
    """The result of one or more experiments; `+` joins them. `notes` says what stood in or was not run."""

    claims: Sequence[Claim] = ()
    exhibits: Sequence[Chart | ValueTable] = ()
    notes: Sequence[str] = ()

    def __add__(self, other: "Findings") -> "Findings":
        return Findings(
            [*self.claims, *other.claims], [*self.exhibits, *other.exhibits], [*self.notes, *other.notes]
        )
