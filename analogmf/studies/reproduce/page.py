"""The report of `analogmf reproduce`: each paper's claims, then the figures behind them."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from matplotlib.figure import Figure

from analogmf.pages.page import Marked, Page
from analogmf.plotting import colour, new_figure
from analogmf.studies.reproduce import Reproduction
from analogmf.studies.reproduce.claims import Chart, Claim, Plot

_OUTCOMES = {
    True: Marked("holds", "pass"),
    False: Marked("fails", "failure"),
    None: Marked("not run", "warning"),
}
_STYLES: dict[str, dict[str, Any]] = {
    "line": {"linewidth": 1.4},
    "dashed": {"linewidth": 1.4, "linestyle": "--"},
    "faint": {"linewidth": 0.7, "alpha": 0.45},
    "points": {"linestyle": "", "marker": "o", "markersize": 4},
    "line+points": {"linewidth": 1.4, "marker": "o", "markersize": 4},
}


def reproduce_result(papers: Sequence[Reproduction]) -> dict[str, Any]:
    return {
        "claims": [
            {"source": paper.source, **asdict(claim)} for paper in papers for claim in paper.findings.claims
        ],
        "notes": [note for paper in papers for note in paper.findings.notes],
    }


def reproduce_page(papers: Sequence[Reproduction]) -> Page:
    claims = [claim for paper in papers for claim in paper.findings.claims]
    held, failed, not_run = _counts(claims)
    verdict = f"Of {len(claims)} claims, {held} hold and {failed} fail"
    verdict += f"; {not_run} could not be run." if not_run else "."
    page = Page("The papers' results, reproduced", verdict, "pass" if held == len(claims) else "warning")
    page.table(
        ["Paper", "Hold", "Fail", "Not run"],
        [[paper.title, *_counts(paper.findings.claims)] for paper in papers],
    )
    for paper in papers:
        page.section(paper.title)
        page.notes(paper.findings.notes)
        numbered = list(enumerate(paper.findings.claims, 1))
        page.table(
            ["", "Claim", "Outcome", "Published", "Measured"],
            [[n, c.claim, _OUTCOMES[_outcome(c)], c.published, c.measured] for n, c in numbered],
        )
        page.table(
            ["", "What counts as holding", "Data"],
            [[n, c.criterion, c.data] for n, c in numbered if c.criterion or c.data],
        )
        for exhibit in paper.findings.exhibits:
            if isinstance(exhibit, Chart):
                page.figure(_figure(exhibit), exhibit.caption)
            else:
                page.table(exhibit.header, exhibit.rows, exhibit.caption)
    return page


def _outcome(claim: Claim) -> bool | None:
    return None if claim.holds is None else bool(claim.holds)


def _counts(claims: Sequence[Claim]) -> list[int]:
    return [sum(_outcome(claim) is outcome for claim in claims) for outcome in _OUTCOMES]


def _figure(chart: Chart) -> Figure:
    columns = min(2, len(chart.panels))
    rows = -(-len(chart.panels) // columns)
    figure, axes = new_figure(rows, columns, height=3.3 * rows)
    for place, panel in zip(axes, chart.panels, strict=False):
        _draw(place, panel)
    for unused in axes[len(chart.panels) :]:
        unused.set_visible(False)
    return figure


def _draw(axes: Any, panel: Plot) -> None:
    for index, curve in enumerate(panel.curves):
        shade = colour(index if curve.colour is None else curve.colour)
        axes.plot(curve.x, curve.y, label=curve.label or None, color=shade, **_STYLES[curve.style])
    axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
    axes.set(xscale="log" if panel.log_x else "linear", yscale="log" if panel.log_y else "linear")
    axes.set_title(panel.title, fontsize="medium")
    if any(curve.label for curve in panel.curves):
        axes.legend(fontsize="small")
