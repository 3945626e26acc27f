"""The CSV files of muse-lsl and BlueMuse, in µV."""

from dataclasses import replace

from analogmf.eeg.tables.columns import Columns, by_heading
from analogmf.eeg.tables.table import Table


def layout(table: Table) -> Columns | None:
    if not {"timestamps", "tp9", "af7", "af8", "tp10"} <= {name.casefold() for name in table.names}:
        return None
    columns = by_heading(table)
    return replace(columns, format="muse-lsl", unit=columns.unit or "µV", usual_hz=(256,))
