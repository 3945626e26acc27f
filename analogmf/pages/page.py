"""One self-contained HTML page: a verdict, then sections of text, tables and figures."""

import base64
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from jinja2 import Environment, PackageLoader
from matplotlib.figure import Figure

from analogmf import __version__

Status = Literal["pass", "warning", "failure", "neutral"]


@dataclass(frozen=True)
class Marked:
    """A table cell coloured by its status."""

    text: str
    status: Status


@dataclass
class Page:
    """Everything added is escaped, so a user's names stay text."""

    title: str
    verdict: str
    status: Status = "neutral"
    blocks: list[dict[str, Any]] = field(default_factory=list)

    def section(self, heading: str) -> None:
        self.blocks.append({"kind": "section", "text": heading})

    def text(self, paragraph: str) -> None:
        self.blocks.append({"kind": "text", "text": paragraph})

    def notes(self, lines: Iterable[str]) -> None:
        """Warnings and assumptions, set apart. Nothing is added when there are none."""
        if unique := list(dict.fromkeys(lines)):
            self.blocks.append({"kind": "notes", "lines": unique})

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]], caption: str = "") -> None:
        cells = [[c if isinstance(c, Marked) else Marked(str(c), "neutral") for c in row] for row in rows]
        self.blocks.append({"kind": "table", "header": header, "rows": cells, "caption": caption})

    def figure(self, figure: Figure, caption: str) -> None:
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=130, metadata={"Software": None})
        encoded = base64.b64encode(picture.getvalue()).decode()
        self.blocks.append({"kind": "figure", "png": encoded, "caption": caption})

    def html(self) -> str:
        templates = Environment(
            loader=PackageLoader("analogmf.pages"), autoescape=True, trim_blocks=True, lstrip_blocks=True
        )
        return templates.get_template("page.html").render(page=self, version=__version__)
