"""What a Cyton writes to its SD card: a counter, 24-bit samples and at times three other inputs, in hexadecimal.

The card gets 250 samples a second, also with a Daisy. Each stop and start of the stream is stamped in
milliseconds, on a line of its own under a comment.
"""

import re
from collections.abc import Iterator

from analogmf.eeg.tables.columns import Columns, numbered
from analogmf.eeg.tables.lines import Line
from analogmf.eeg.tables.table import Table

_ROW = r"([0-9A-F]{2})((?:,[0-9A-F]{6}){8}|(?:,[0-9A-F]{6}){16})((?:,[0-9A-F]{4}){3})?,?[ \t]*"
OPENING = re.compile(rf"^(?=.*[A-F]){_ROW}$", re.M)
_TITLE = "%OpenBCI SD card"
_RATE_HZ = 250
# The ADS1299's 4.5 V reference, at the board's default gain.
_GAIN = 24
_MICROVOLTS_A_COUNT = 4.5e6 / _GAIN / (2**23 - 1)


def rewrite(lines: Iterator[Line]) -> Iterator[Line]:
    """The counter no longer wraps round, and counts the pauses too. A damaged row shows in it as a gap."""
    yield 0, _TITLE
    row, stamps_ms = re.compile(_ROW), list[int]()
    count, last, is_stamp = 0, None, False
    for number, line in lines:
        if match := row.fullmatch(line):
            index = int(match[1], 16)
            if last is not None and len(stamps_ms) > 1:
                count += max(1, round((stamps_ms[-1] - stamps_ms[0]) * _RATE_HZ / 1000))
            elif last is not None:
                count += (index - last) % 256
            last, stamps_ms = index, []
            samples = (str((int(cell, 16) ^ 2**23) - 2**23) for cell in match[2][1:].split(","))
            others = (str((int(cell, 16) ^ 2**15) - 2**15) for cell in (match[3] or "").split(",")[1:])
            yield number, ",".join([str(count), *samples, *(others if match[3] else ("", "", ""))])
        elif is_stamp and re.fullmatch("[0-9A-F]{8}", line.strip()):
            stamps_ms.append(int(line, 16))
        is_stamp = line.startswith(("%STOP AT", "%START AT"))


def layout(table: Table) -> Columns | None:
    if _TITLE not in table.above:
        return None
    electrodes = list(range(1, len(table.names) - 3))
    return Columns(
        format="OpenBCI SD card",
        counter=0,
        electrodes=electrodes,
        is_certain=True,
        names=numbered(electrodes),
        always_renames=True,
        unit="µV",
        scale=_MICROVOLTS_A_COUNT,
        usual_hz=(_RATE_HZ,),
        notes=[f"an SD card names no settings, so the board's default gain of {_GAIN} is assumed."],
    )
