"""The first row of a table that pandas saved from a data frame whose columns had no names."""

from itertools import pairwise

from analogmf.core.errors import InputError
from analogmf.eeg.events import code_text
from analogmf.eeg.tables.cells import is_value
from analogmf.eeg.tables.lines import Lines

# Fewer numbered copies of one value could be a row of data, such as 0, 0.1, 0.2.
_FEWEST_COPIES = 5
# No board of BrainFlow's that is read here has more columns, so a higher number among chosen columns is a sample's.
_MOST_COLUMNS = 32


def are_column_numbers(first_row: list[str], second_row: list[str]) -> bool:
    """Return whether the first of two rows holds pandas' headings 0, 1, 2 and so on, and no sample.

    Some columns may have been dropped, and some renamed or added under a name.
    """
    has_index = first_row[0] == ""
    numbers = {column: cell for column, cell in enumerate(first_row) if is_value(cell)}
    if has_index:
        # A spreadsheet may have given the headings the decimals of their columns.
        numbers = {column: code_text(cell) for column, cell in numbers.items()}
    if not numbers or not all(map(str.isdecimal, numbers.values())):
        return False
    if has_index and second_row[0] == "0":
        return True
    have_decimals = [
        "." in cell or "," in cell for column, cell in enumerate(second_row) if column in numbers
    ]
    counts_up = len({int(cell) - column for column, cell in numbers.items()}) == 1
    if counts_up and (has_index or len(numbers) > 2):
        return any(have_decimals)
    # Some chosen columns, such as 1, 7 and 8. A row that starts with 0 may be a sample at time zero.
    headings = list(map(int, numbers.values()))
    are_rising = all(0 < earlier < later < _MOST_COLUMNS for earlier, later in pairwise(headings))
    return len(headings) > 1 and are_rising and len(have_decimals) == len(headings) and all(have_decimals)


def is_altered_sample(row: list[str]) -> bool:
    """Return whether a row is a sample that `pandas.read_csv` took for headings.

    Headings must differ, so pandas turns repeated values such as 0, 0, 0 into 0, 0.1, 0.2.
    """
    cells = set(row)
    return any(
        all(f"{cell}.{copy}" in cells for copy in range(1, _FEWEST_COPIES + 1))
        for cell in filter(is_value, cells)
    )


def refuse_repeated_headings(lines: Lines, name: str) -> None:
    """Raise `InputError` if the first of a table's lines, its column numbers, recurs and would pass for a sample."""
    first_number, headings = lines[0]
    for number, line in lines[1:]:
        if line == headings:
            raise InputError(
                f"{name}, line {number} repeats the column numbers of line {first_number}, as happens when pandas "
                "appends to a file. Remove each such line but the first, and append with header=False."
            )
