"""Emotiv's CSV files, in µV.

TestBench, Xavier and EmotivPRO 1 list the headings after `labels:` in a first line of settings. Later versions
put a row of headings under that line, with `EEG.` before the electrodes and before much that is none.
"""

import re
from collections.abc import Iterator

from analogmf.eeg.channels.emotiv import electrodes_among, markers_among, plain_names
from analogmf.eeg.tables.columns import Columns, first_with_events
from analogmf.eeg.tables.lines import Line
from analogmf.eeg.tables.table import Table

OPENING = re.compile(r"^\W*title\s*:.*\b(labels|sampling rate)\s*:", re.M | re.I)


def rewrite(lines: Iterator[Line]) -> Iterator[Line]:
    """The settings become a comment, and their labels a row of headings in the delimiter of the next line."""
    for number, line in lines:
        if not OPENING.match(line):
            yield number, line
            continue
        yield number, f"# {line}"
        labels = re.search(r'labels\s*:([^,;\t"]+)', line)
        if following := next(lines, None):
            if labels and "counter" not in following[1].lower():
                yield (
                    number,
                    next((mark for mark in ";\t" if mark in following[1]), ",").join(labels[1].split()),
                )
            yield following
        break
    yield from lines


def layout(table: Table) -> Columns | None:
    if not (electrodes := electrodes_among(table.names)):
        return None
    plain = plain_names(table.names)
    stated = re.search(r"sampling(?: rate)?\s*:\s*(?:eeg_)?(\d+)", "\n".join(table.above), re.I)
    # TIME_STAMP_s and TIME_STAMP_ms each hold a part of the time; the counter shows the gaps there.
    has_time = "timestamp" in plain and not table.units[plain.index("timestamp")]
    return Columns(
        format="Emotiv",
        time=plain.index("timestamp") if has_time else None,
        counter=plain.index("counter"),
        marker=first_with_events(table, markers_among(table.names)),
        electrodes=electrodes,
        is_certain=True,
        names={column: re.sub(r"(?i)^eeg\.", "", table.names[column]) for column in electrodes},
        usual_unit="µV",
        rate_hz=float(stated[1]) if stated else None,
        usual_hz=(128, 256),
    )
