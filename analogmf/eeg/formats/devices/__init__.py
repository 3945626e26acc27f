"""The text layouts of devices and programs. To add one, write a module and name it in `_DEVICES`.

A module's `layout(table)` returns its `Columns`, or None for a table that is not its own. Where its lines
are no table as they stand, it also has `rewrite(lines)`, which is used when `OPENING` is found at their start.
"""

from analogmf.eeg.formats.devices import (
    arduino,
    brainflow,
    emotiv,
    enobio,
    mind_monitor,
    muse_lsl,
    openbci,
    openbci_sd,
    openvibe,
    spice,
    tektronix,
    unicorn,
)
from analogmf.eeg.tables.columns import Columns, by_heading
from analogmf.eeg.tables.lines import Rewrite
from analogmf.eeg.tables.table import Table

_DEVICES = (
    openbci_sd,
    openbci,
    emotiv,
    mind_monitor,
    muse_lsl,
    openvibe,
    unicorn,
    enobio,
    brainflow,
    tektronix,
    spice,
    arduino,
)


def rewrite_for(start: str) -> Rewrite | None:
    return next(
        (own.rewrite for own in _DEVICES if hasattr(own, "OPENING") and own.OPENING.search(start)), None
    )


def layout_of(table: Table) -> Columns:
    return next(filter(None, (device.layout(table) for device in _DEVICES)), None) or by_heading(table)
