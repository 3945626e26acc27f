"""The OpenBCI GUI's text files, and those that it converts from an SD card.

Up to version 4 a row is the sample index, the electrodes in µV, up to five other inputs and perhaps the time.
From version 5 it is BrainFlow's row and the time of day, under headings.
"""

import re
from collections.abc import Iterator

from analogmf.eeg.formats.devices.brainflow import ganglion_count
from analogmf.eeg.tables import cells
from analogmf.eeg.tables.columns import Columns, by_heading, numbered
from analogmf.eeg.tables.lines import Line
from analogmf.eeg.tables.table import Table

# Where the computer writes decimal commas, only the space after a comma tells cells apart.
OPENING = re.compile(r"^%(OpenBCI|OBCI)(?s:.*)^\d+, -?\d+,\d+, -?\d+,\d+, ", re.M)


def rewrite(lines: Iterator[Line]) -> Iterator[Line]:
    return ((number, re.sub(r"(?<=\d),(?=\d)", ".", line)) for number, line in lines)


def layout(table: Table) -> Columns | None:
    """Electrodes are ch1, ch2, … as on the board."""
    title = "\n".join(table.above).lower()
    is_titled = "openbci raw" in title or "obci sd convert" in title
    if not is_titled and table.names[:2] != ("Sample Index", "EXG Channel 0"):
        return None
    columns = by_heading(table)
    if table.has_header:
        columns.electrodes = [c for c, name in enumerate(table.names) if re.match("E[XE]G", name, re.I)]
        # In some versions the markers, which follow the timestamp, have no heading of their own.
        if columns.marker is None and table.names[-3:-1] == ("Timestamp", "Other"):
            columns.marker = len(table.names) - 2
    else:
        numeric = [column for column in range(1, len(table.names)) if table.is_numeric(column)]
        stamps = [
            column for column in numeric if (cells.number(table.examples(column)[0], "point") or 0) > 1e9
        ]
        stated = re.search(r"channels\s*=\s*(\d+)", title)
        room = len(numeric) - len(stamps)
        count = int(stated[1]) if stated else next((size for size in (16, 8, 4) if size <= room), room)
        columns.electrodes, columns.time = numeric[:count], next(iter(stamps), columns.time)
        if stamps and stamps[0] + 1 in numeric:
            columns.marker = stamps[0] + 1
    if len(columns.electrodes) == 4:
        columns.count = ganglion_count
    columns.format, columns.is_certain, columns.counter = "OpenBCI GUI", True, 0
    columns.names, columns.always_renames = numbered(columns.electrodes), is_titled
    columns.unit, columns.usual_unit, columns.usual_hz = "µV" * is_titled, "µV", (125, 200, 250, 1000, 1600)
    return columns
