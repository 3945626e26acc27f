"""A transient that LTspice, ngspice or PSpice exports as text: node voltages, at steps of the simulator's choice."""

import re
from collections.abc import Iterator
from dataclasses import replace

from analogmf.eeg.tables.columns import Columns, by_heading
from analogmf.eeg.tables.lines import Line
from analogmf.eeg.tables.table import Table

OPENING = re.compile(r"^Index +time +.*\n-{20}", re.M)


def rewrite(lines: Iterator[Line]) -> Iterator[Line]:
    """ngspice's `print` repeats its titles and headings on each page."""
    headings = ""
    for number, line in lines:
        if re.match(r"\d+\t", line) or (not headings and line.startswith("Index ") and (headings := line)):
            yield number, " ".join(line.split())


def layout(table: Table) -> Columns | None:
    voltages = [
        column for column, heading in enumerate(table.headings) if re.fullmatch(r"[Vv]\(.+\)", heading)
    ]
    if not voltages or (columns := by_heading(table)).time is None:
        return None
    return replace(
        columns,
        format="SPICE transient",
        electrodes=voltages,
        usual_unit="V",
        is_certain=True,
        is_simulated=True,
    )
