"""The lists that `labels` and `onset_samples` name, which have one value for each trial.

Either option names a variable of the recording's file, or names another file, or is the list itself. A file is looked
for beside the recording and in the current folder, so `labels="y.npy"` gives each folder's array its own labels. An
array of epochs without labels, such as S1.npy or S1_X.npy, takes those in a file such as S1_labels.npy or S1_y.csv, and
X_train.npy takes y_train.npy.

A .npy, .npz or .mat file holds the list alone, or under a usual name such as `y`. A text file holds it in one row or
one column, with or without a heading and pandas' index. Of several columns of labels, `event_column` chooses one.
"""

import os
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analogmf.core.errors import InputError
from analogmf.eeg.checks import listed, position, squeezed
from analogmf.eeg.events import code_text
from analogmf.eeg.formats import ARRAY_SUFFIXES, TABLE_SUFFIXES
from analogmf.eeg.formats.variables import CODES, Variables, as_codes, keys_like
from analogmf.eeg.options import ReadOptions
from analogmf.eeg.tables.cells import is_missing, is_unit, is_value
from analogmf.eeg.tables.layout import split
from analogmf.eeg.tables.lines import BLANK, COMMENT
from analogmf.system.array_files import read_variables
from analogmf.system.text import check_file, read_pieces

_SUFFIXES = (*ARRAY_SUFFIXES, *TABLE_SUFFIXES)
_MAX_BYTES = 16 * 1024**2
# What a file's name may call the samples, where that of their labels has "y" or "labels".
_SAMPLES_WORDS = "x|data|eeg|epochs"
# A list as NumPy prints it, over any number of lines: "[1 2]", or "array([1, 2], dtype=int8)".
_PRINTED_ARRAY = re.compile(r"(?:array\()?\[([^\[\]]*)\](?:(?:,\s*dtype=\S+)?\))?")
# If a code occurs this often, a word above it that occurs only once is taken for a heading.
_OFTEN = 3
# The usual names of the variable or column that holds each option's list.
_USUAL_NAMES = {
    "labels": f"{CODES}|trialtype|condition",
    "onset_samples": "(onset|start)?(samples?|sampleindex)|onsets?|latency|latencies|pos",
}


def given_list(
    option: str, options: ReadOptions, variables: Variables, path: Path | None, name: str
) -> NDArray[Any]:
    """Return the values that an option lists, or that are in the variable or file that it names.

    Parameters
    ----------
    option : {"labels", "onset_samples"}
        The field of `options` to follow. It must not be empty.
    options : ReadOptions
        The user's choices. `event_column` chooses among several columns of labels.
    variables : mapping of str to ndarray
        The variables of the recording's file, if it has any.
    path : Path or None
        The recording's file.
    name : str
        The recording's name, for messages.

    Returns
    -------
    ndarray, shape (trials,) or more axes
        The numbers or texts, without axes of length 1.
    """
    given = getattr(options, option)
    if len(given) > 1:
        return np.array(given)
    (word,) = given
    if word not in variables and (file := _find_file(word, path)):
        return read_list(file, option, options)
    if word not in variables and (not variables or word.lower().endswith(_SUFFIXES)):
        raise InputError(
            f"`{option}` is {word!r}, which is neither a variable of {name} nor a file beside it or in the current "
            "folder. Name one, or list a value for each trial."
        )
    values = list(variables.values())[position(word, list(variables), f"`{option}`", name)]
    return chosen_column(values, options.event_column if option == "labels" else None, word)


def read_list(file: Path, option: str, options: ReadOptions) -> NDArray[Any]:
    """Read the list for `option`, which is "labels" or "onset_samples", from a text, .npy, .npz or .mat file."""
    column = options.event_column if option == "labels" else None
    if file.suffix.lower() not in ARRAY_SUFFIXES:
        return np.array(_text_list(file, _USUAL_NAMES[option], column, options))
    check_file(file, max_bytes=_MAX_BYTES)
    variables = read_variables(file)
    keys = keys_like(variables, _USUAL_NAMES[option]) or [key for key in variables if variables[key].size > 1]
    if len(keys) != 1:
        raise InputError(
            f"Cannot tell which variable of {file} holds the list for `{option}`; it has "
            f"{listed(list(variables)) or 'none'}. Save that list in a file of its own."
        )
    return chosen_column(np.array(variables[keys[0]]), column, file.name)


def chosen_column(values: NDArray[Any], column: str | None, name: str) -> NDArray[Any]:
    """Return an array without its axes of length 1. Of a matrix, return only `column`, from 1, if that is given."""
    values = np.atleast_1d(np.squeeze(values))
    if values.ndim != 2 or not column:
        return values
    return values[:, position(column, _column_numbers(values.shape[1]), "`event_column`", name)]


def labels_advice(labels: NDArray[Any], trial_count: int) -> str:
    """Return advice with a leading space on labels that are not one for each trial, or "" if their fault is unknown."""
    if labels.shape == (trial_count + 1,) and labels[0] == "0":
        return (
            " The first label, 0, may be the heading that pandas gives to a column. If so, remove that line."
        )
    if labels.ndim != 2 or len(labels) != trial_count:
        return ""
    if np.isin(labels, (0, 1)).all() and np.all(labels.sum(axis=1) == 1):
        return " They seem to be one-hot. Save each row's index in their place, as argmax(axis=1) gives it."
    columns = [
        f"column {number} has {listed(list(dict.fromkeys(as_codes(column))), at_most=4)}"
        for number, column in enumerate(labels.T[:8], 1)
    ]
    return f" If one column holds the codes, give its number with `event_column`: {'; '.join(columns)}."


def labels_beside(path: Path | None) -> Path | None:
    """Return the file of labels that is named after an array's file, such as S1_labels.npy, or None."""
    if path is None or path.suffix.lower() not in ARRAY_SUFFIXES:
        return None
    stems = (path.stem, re.sub(f"[-_]({_SAMPLES_WORDS})$", "", path.stem, flags=re.IGNORECASE))
    names = [stem + ending for stem in stems for ending in ("_labels", "-labels", "_label", "_y")]
    if start := re.match(f"({_SAMPLES_WORDS})(?=[-_]|$)", path.stem, flags=re.IGNORECASE):
        names += [word + path.stem[start.end() :] for word in ("labels", "y", "Y")]
    files = (path.with_name(name + suffix) for name in names for suffix in _SUFFIXES)
    return next(filter(os.path.isfile, files), None)


def list_files(path: Path, options: ReadOptions) -> list[Path]:
    """Return the files that hold the labels or onsets of the recording at `path`, and so are no recordings."""
    words = [given[0] for given in (options.labels, options.onset_samples) if len(given) == 1]
    return list(filter(None, [*(_find_file(word, path) for word in words), labels_beside(path)]))


def _find_file(word: str, path: Path | None) -> Path | None:
    """Return the file that `word` names, in the current folder or beside the recording at `path`, or None."""
    named = Path(os.path.expanduser(word))
    found = list(filter(os.path.isfile, [named, path.parent / named] if path else [named]))
    if len(found) == 2 and named.name == word and not os.path.samefile(*found):
        raise InputError(
            f"There is a file {word} in the current folder, and another beside {path}. Name the right one with its "
            f"folder, as in ./{word} or {found[1]}."
        )
    return found[0] if found else None


def _text_list(file: Path, usual_names: str, column: str | None, options: ReadOptions) -> list[str]:
    """Return the cells of a text file's only row, or of its column `column`, or else of the one that holds the list."""
    headings, rows = _headings_and_body(_text_rows(file, options), usual_names)
    if len(rows) > 1 and len(rows[0]) > len(headings):
        raise InputError(f"The rows of {file} differ in length. Write its list in one row or in one column.")
    if len(rows) == 1 and not column:
        return list(filter(None, rows[0]))
    columns = [[row[index] if index < len(row) else "" for row in rows] for index in range(len(headings))]
    candidates = [
        index for index, heading in enumerate(headings) if re.fullmatch(usual_names, squeezed(heading))
    ]
    candidates = candidates or [
        index for index, cells in enumerate(columns) if any(cells) and not _counts(cells)
    ]
    if column:
        candidates = [position(column, headings, "`event_column`", file.name)]
    if len(headings) > 1 and len(candidates) != 1:
        raise InputError(
            f"Cannot tell which column of {file} to read; it has {listed(headings)}. Save that column alone, or name "
            "a column of labels with `event_column`."
        )
    cells = columns[candidates[0] if candidates else 0]
    if "" in cells:
        raise InputError(
            f"{file} has an empty cell for trial {cells.index('') + 1}. Give every trial a value."
        )
    return cells


def _text_rows(file: Path, options: ReadOptions) -> list[list[str]]:
    """Split the lines of a text file into cells, without blank lines, comments and a list's brackets and quotes."""
    text = "".join(read_pieces(file, max_bytes=_MAX_BYTES, encoding=options.encoding))
    if printed := _PRINTED_ARRAY.fullmatch(text.strip()):
        text = " ".join(printed[1].split())
    lines = [
        line.strip(" []") for line in text.split("\n") if not (COMMENT.match(line) or line.startswith("sep="))
    ]
    lines = [line for line in lines if line.strip(BLANK)]
    if not lines:
        raise InputError(f"{file} is empty. Write one value for each trial in it.")
    # Where the file has none of these, no cell holds a semicolon either, and so each line stays whole.
    marks = ";\t|" if options.decimal == "comma" else ";\t|,"
    delimiter = next((mark for mark in marks if mark in lines[-1]), ";")
    if delimiter not in lines[-1] and (len(lines) == 1 or all(map(is_value, lines[-1].split()))):
        delimiter = " " if " " in lines[-1] else delimiter
    return [[cell.strip("'") for cell in split(line, delimiter)] for line in lines]


def _headings_and_body(rows: list[list[str]], usual_names: str) -> tuple[list[str], list[list[str]]]:
    """Return a text file's headings, or else its columns' numbers, and the rows below any title, headings and units."""
    headings = _column_numbers(len(rows[-1]))
    while len(rows) > 1 and _is_above_list(rows, usual_names):
        row, *rows = rows
        if len(row) == len(headings) and sum(map(bool, row)) >= len(row) - 1:
            headings = row
            if any(re.fullmatch(usual_names, squeezed(cell)) for cell in row):
                break
    has_units = len(headings) > 1 and all(is_unit(cell) or cell in ("", "-") for cell in rows[0])
    return headings, rows[1:] if has_units and len(rows) > 1 else rows


def _is_above_list(rows: Sequence[list[str]], usual_names: str) -> bool:
    """Return whether the first of a text file's rows is a title or holds headings.

    It is if a word that does not recur is a usual heading, or stands above numbers or above a code that often recurs.
    """
    first, *below = rows
    if len(first) != len(below[-1]):
        # Several numbers are no title. They are part of a list that runs over more than one line.
        return len(first) == 1 or not all(map(is_value, first))
    if len(first) > 1 and not first[0] and below[0][0]:  # pandas gives its index no heading.
        return True
    for index, cell in enumerate(first):
        counts = Counter(row[index] for row in below if index < len(row))
        if is_missing(cell) or is_value(cell) or cell in counts:
            continue
        is_over_codes = is_value(below[-1][index]) or counts[below[-1][index]] >= _OFTEN
        if re.fullmatch(usual_names, squeezed(cell)) or is_over_codes:
            return True
    return False


def _counts(cells: Sequence[str]) -> bool:
    """Return whether a column numbers its rows, from 0 or from 1."""
    codes = list(map(code_text, cells))
    return any(codes == [str(first + row) for row in range(len(cells))] for first in (0, 1))


def _column_numbers(count: int) -> list[str]:
    return [f"column {number}" for number in range(1, count + 1)]
