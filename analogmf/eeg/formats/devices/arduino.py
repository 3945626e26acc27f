"""What the Arduino IDE's Serial Plotter reads and its Serial Monitor shows: `Oz:518,ref:505`.

The Monitor may put the computer's time of day and an arrow before each line.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from statistics import mode

from analogmf.eeg.tables.columns import Columns, by_heading
from analogmf.eeg.tables.lines import Line
from analogmf.eeg.tables.table import Table

_ARROW = r"(\d\d:\d\d:\d\d\.\d{3}) -> "
_PAIR = r"([A-Za-z][\w .()-]*+):[ \t]*([-+]?[\d.]++(?:[eE][-+]?\d+)?|nan)"
_PAIRS = rf">?(?:{_PAIR}[,;\t ]*+)++"
# A title may have a few such lines, as in "Gain: 24", but they do not repeat their first label.
OPENING = re.compile(
    rf"^(?:{_ARROW}.*\n\s*){{3}}|^(?=>?(?P<label>[^:\n]+:))(?:(?=>?(?P=label)){_PAIRS}\n\s*){{3}}", re.M
)
_TITLE = "% Arduino"


def rewrite(lines: Iterator[Line]) -> Iterator[Line]:
    yield 0, _TITLE
    start = list(islice(lines, 50))
    labels = mode(tuple(_parts(line)[2]) for _, line in start)
    has_begun = False
    for number, line in chain(start, lines):
        clock, rest, values = _parts(line)
        if not labels:
            yield number, clock + re.sub(r"\s*[,\t ]\s*", ",", rest) if clock else rest
        # The first line is often caught in the middle, and a sketch may greet before it starts.
        elif has_begun or tuple(values) == labels:
            if not has_begun:
                yield number, "time," * bool(clock) + ",".join(labels)
            has_begun = True
            if values and (not re.fullmatch(_PAIRS, rest) or rest.count(":") > len(values)):
                yield number, clock + rest  # Damaged: the table's refusal names the line.
            elif cells := ",".join(values.get(label, "") for label in labels).rstrip(","):
                yield number, clock + cells


def _parts(line: str) -> tuple[str, str, dict[str, str]]:
    """The time of day with a comma, the rest, and the rest's values by label."""
    arrow = re.match(_ARROW, line)
    rest = line[arrow.end() :].strip() if arrow else line.strip()
    return f"{arrow[1]}," if arrow else "", rest, dict(re.findall(_PAIR, rest))


def layout(table: Table) -> Columns | None:
    return replace(by_heading(table), format="Arduino serial log") if _TITLE in table.above else None
