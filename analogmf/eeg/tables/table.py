"""A CSV or TSV table as it is really saved: headings, units, and cells that know their line."""

import io
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from analogmf import limits
from analogmf.arrays import Floats
from analogmf.eeg.checks import position
from analogmf.eeg.options import Decimal, seconds_per
from analogmf.eeg.tables import cells
from analogmf.eeg.tables.layout import Layout, find_layout, split, spread
from analogmf.errors import InputError
from analogmf.text import read_text_and_guess

_MAX_COLUMNS = 4096
_ROWS_AT_ONCE = 100_000


class Table:
    """Columns count from 0. `names` are the `headings` less their `units`; `lines` has each row's line."""

    def __init__(self, name: str, layout: Layout, decimal: Decimal | None, notes: list[str]) -> None:
        self.name, self._layout, self._decimal = name, layout, decimal
        padding = [""] * layout.width
        self.has_header = bool(layout.header)
        self.headings = tuple((layout.header + padding)[: layout.width])
        parts = [cells.name_and_unit(heading) for heading in self.headings]
        self.names = tuple(label or f"ch{column + 1}" for column, (label, _) in enumerate(parts))
        self.units = tuple(
            own or (below.strip(" ()[]") if cells.is_unit(below) else "")
            for (_, own), below in zip(parts, layout.units + padding, strict=False)
        )
        self.above = tuple(layout.above)
        self.lines = np.array([number for number, _ in layout.body])
        self.notes = tuple(f"{name}: {note}" for note in (*notes, *layout.notes))
        self._sample = [split(line, layout.delimiter) for line in spread(layout.body)]

    def __len__(self) -> int:
        return len(self.lines)

    def column(self, wanted: str, option: str = "--columns") -> int:
        """By heading or name in any letter case, or by number from 1. An error names `option`."""
        as_headed = wanted.strip().casefold() in map(str.casefold, self.headings)
        return position(wanted, self.headings if as_headed else self.names, option, self.name)

    def text(self, column: int) -> list[str]:
        """The cells as written, trimmed."""
        frame = self._parse(dtype=str, usecols=[column], na_filter=False)
        return [cell.strip() for cell in frame[column].fillna("").tolist()]

    def numbers(self, column: int) -> Floats:
        """NaN for an empty cell. Any other cell that is no number raises `InputError` with its line."""
        parsed = self._frame[column]
        values = parsed.to_numpy(float) if parsed.dtype.kind in "iuf" else self._spelled_numbers(column)
        return np.where(np.isfinite(values), values, np.nan)

    def is_empty(self, column: int) -> bool:
        return all(cells.is_missing(str(cell)) for cell in self._frame[column].dropna().unique())

    def examples(self, column: int) -> list[str]:
        """Filled cells from all over the column."""
        return [
            row[column] for row in self._sample if len(row) > column and not cells.is_missing(row[column])
        ]

    def is_numeric(self, column: int) -> bool:
        """Whether at least half of the filled cells are numbers."""
        examples = self.examples(column)
        return 2 * sum(cells.number(cell, "point") is not None for cell in examples) >= max(1, len(examples))

    def seconds_per_unit(self, column: int) -> float:
        """1 unless the column names another unit of time."""
        return seconds_per(self.units[column]) or 1.0

    def place(self, row: int, column: int) -> str:
        return f"{self.name}, line {self.lines[row]}, column {self.names[column]}"

    @cached_property
    def _mark(self) -> Decimal:
        if self._decimal:
            return self._decimal
        proven, doubtful = cells.decimal_marks(cell for row in self._sample for cell in row)
        if proven:
            return "comma" if proven == {"comma"} else "point"
        if doubtful and (self._layout.delimiter == ";" or any("," in cell for cell in doubtful)):
            raise self._doubt(doubtful[0])
        return "point"

    @cached_property
    def _frame(self) -> pd.DataFrame:
        # With both commas the cells are quoted, and are left to `_spelled_numbers`.
        comma = self._mark == "comma"
        if comma and self._layout.delimiter == ",":
            return self._parse(dtype=str)
        return self._parse(decimal="," if comma else ".")

    def _parse(self, **how: Any) -> pd.DataFrame:
        """In pieces, each led by a full row, so that short rows do not shift or hide columns."""
        delimiter, body = self._layout.delimiter, self._layout.body
        full_row = delimiter.join(["0"] * (self._layout.width + 1))
        how.setdefault("usecols", range(self._layout.width))
        pieces = []
        for start in range(0, len(body), _ROWS_AT_ONCE):
            lines = [line for _, line in body[start : start + _ROWS_AT_ONCE]]
            try:
                piece = pd.read_csv(
                    io.BytesIO("\n".join([full_row, *lines, ""]).encode(errors="replace")),
                    sep=r"\s+" if delimiter == " " else delimiter,
                    header=None,
                    skipinitialspace=True,
                    skip_blank_lines=False,
                    low_memory=False,
                    **how,
                )
            except ValueError:
                piece = pd.DataFrame()
            if len(piece) != len(lines) + 1:
                quoted = next((number for number, line in body[start:] if '"' in line), body[start][0])
                raise InputError(f"{self.name}: from line {quoted} on, a quote is not closed. Remove it.")
            pieces.append(piece.iloc[1:])
        return pd.concat(pieces, ignore_index=True)

    def _spelled_numbers(self, column: int) -> Floats:
        texts = self.text(column)
        distinct = dict.fromkeys(texts)
        proven, doubtful = cells.decimal_marks(distinct)
        mark = self._decimal or (next(iter(proven)) if len(proven) == 1 else self._mark)
        own = "," if mark == "comma" else "."
        if not self._decimal and len(proven) != 1:
            for cell in doubtful:
                if proven or own not in cell:
                    raise self._doubt(cell)
        values = {cell: np.nan if cells.is_missing(cell) else cells.number(cell, mark) for cell in distinct}
        if junk := next((cell for cell, value in values.items() if value is None), None):
            raise InputError(
                f"{self.place(texts.index(junk), column)}: {junk[:40]!r} is not a number. "
                "Correct it, or leave the cell empty."
            )
        return np.array([values[cell] for cell in texts], dtype=float)

    def _doubt(self, cell: str) -> InputError:
        layout = self._layout
        number = next((n for n, line in layout.body if cell in split(line, layout.delimiter)), self.lines[0])
        return InputError(
            f"{self.name}, line {number}: {cell!r} may hold a decimal mark or a thousands separator. "
            "Name the decimal mark with --decimal point or --decimal comma."
        )


def read_table(path: str | Path, *, encoding: str | None = None, decimal: Decimal | None = None) -> Table:
    """Read a delimited table of numbers and text, with or without title rows, header and units row."""
    text, guessed = read_text_and_guess(path, max_bytes=limits.MAX_TABLE_BYTES, encoding=encoding)
    name = str(path)
    layout = find_layout(text, name, decimal)
    limits.refuse_above(layout.width, _MAX_COLUMNS, f"columns in {name}", "Save one sample a row.")
    limits.refuse_above(
        layout.width * len(layout.body), limits.MAX_RECORDING_SAMPLES, f"cells in {name}", "Split it."
    )
    _refuse_long_rows(layout, name)
    notes = [f"its encoding is unclear and was taken as {guessed}. See --encoding."] if guessed else []
    return Table(name, layout, decimal, notes)


def _refuse_long_rows(layout: Layout, name: str) -> None:
    delimiter = layout.delimiter
    for number, line in layout.body:
        count = len(line.split()) if delimiter == " " else line.count(delimiter) + 1
        if count > layout.width and any((row := split(line, delimiter))[layout.width :]):
            raise InputError(
                f"{name}, line {number} has {len(row)} cells where the table has {layout.width}. "
                "Look for two rows run together, or a separator inside a cell."
            )
