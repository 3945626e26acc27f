"""Reading and writing board files."""

import dataclasses
import tomllib
from collections.abc import Iterator, Mapping, MutableMapping
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import tomlkit

from analogmf.board.channels import Channels, stored_sequences
from analogmf.board.description import Board
from analogmf.board.family import Family
from analogmf.board.keys import Key, split_key
from analogmf.board.presets import preset
from analogmf.board.registry import ADDITIONS, CIRCUIT_READER, CIRCUIT_SUFFIXES, PRESETS
from analogmf.core.errors import InputError, nearest
from analogmf.core.limits import MAX_BOARD_FILE_BYTES
from analogmf.core.settings import Setting
from analogmf.core.targets import SteadyFlicker, Target, frequency_of, sequences_of
from analogmf.system.files import write_files
from analogmf.system.text import read_text

FORMAT_VERSION = 1
_HEADER_KEYS = ("format_version", "name", "preset", "frequencies", "frame_rate", "sequences", "stages")
# A file that leaves these keys out gets these values, and not its preset's. They were the defaults of older files.
# The presets have since moved to the grade of OP470 that the BOM orders, to bio-amplifiers with a notch, and to the
# drift of each kind of resistor and capacitor that the BOM orders.
_WHEN_LEFT_OUT = {
    "spread.op470_offset": "0.4m",
    "spread.op470_bias": "25n",
    "input.notch": "none",
    "spread.resistor_drift": "100ppm",
    "spread.capacitor_drift": "200ppm",
}
# A written line is padded to this many characters, so that the comments behind the values line up.
_COMMENT_COLUMN = 28
_INTRODUCTION = """\
# An analogmf board. Type values as on a schematic, in quotes: "4k7", "1u", "1M" (mega).
# A key that is left out takes the preset's value. A value of "auto" is worked out from the others.
# For one channel or one lane, add a table such as [channel.14.integrator] or [lane.1.buffer].
"""


def load_board(source: str | Path | Board) -> Board:
    """Read a board file, or get a preset by its name.

    Parameters
    ----------
    source : str, Path or Board
        The path of a TOML board file, or a preset's name such as "tuned". A file wins over a preset of the same name.
        A `Board` is returned as it is.

    Returns
    -------
    Board
        The board. Unless its file gives a name, it is named after the file.

    Raises
    ------
    InputError
        If there is no such file or preset, the file is not a valid board, or the source is a user's own SPICE circuit.
    """
    if isinstance(source, Board):
        if source.family.is_black_box:
            raise _circuit_refusal(source.name)
        return source
    if _is_circuit_file(source):
        raise _circuit_refusal(source)
    path = Path(source)
    if isinstance(source, str) and source.lower() in PRESETS and not path.is_file():
        return preset(source)
    if not path.exists():
        raise InputError(
            f"{source} is neither a board file nor a preset ({', '.join(PRESETS)}). "
            f"Did you mean {nearest(path.name, PRESETS)!r}? `analogmf init` writes a board file."
        )
    text = read_board_text(path)
    try:
        return parse_board(text, default_name=path.stem)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def board_or_circuit(source: Board | str | Path) -> Board:
    """Load a `Board` from a TOML board file, a preset's name, or a file that holds a user's own SPICE circuit.

    A `Board` is returned as it is. Unlike `load_board`, this accepts a SPICE circuit.
    """
    if isinstance(source, Board):
        return source
    if _is_circuit_file(source):
        load_circuit = resolve_name(CIRCUIT_READER)
        return load_circuit(source)
    return load_board(source)


def _circuit_refusal(name: str | Path) -> InputError:
    return InputError(
        f"{name} is a SPICE circuit, which among the commands only simulate and compare can use. "
        "Give a board file or a preset."
    )


def _is_circuit_file(path: str | Path) -> bool:
    return Path(path).suffix.lower() in CIRCUIT_SUFFIXES


def read_board_text(path: Path) -> str:
    """Read the text of a board file, with no-break spaces turned into plain ones.

    Text that is pasted from a web page brings such spaces, and TOML refuses them.
    """
    return read_text(path, max_bytes=MAX_BOARD_FILE_BYTES).replace("\N{NO-BREAK SPACE}", " ")


def parse_board(text: str, default_name: str = "board") -> Board:
    """Return the board that the text of a board file describes, named `default_name` unless the text names it."""
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f'The board file is not valid TOML: {error}. Values with letters need straight quotes, as in r_in = "4k7".'
        ) from None
    return board_from_dict(document, default_name)


def board_from_dict(document: Mapping[str, Any], default_name: str = "board") -> Board:
    """Return the board that nested dictionaries describe. This is the inverse of `board_to_dict`.

    Parameters
    ----------
    document : mapping
        A parsed board file, or the "board" of a result.json.
    default_name : str
        The board's name if the document gives none.

    Returns
    -------
    Board
        The document's preset, with its stages added and its values set.
    """
    _check_format_version(document.get("format_version"))
    stages = document.get("stages", [])
    if not isinstance(stages, list) or not all(isinstance(name, str) for name in stages):
        raise InputError(
            f'The board file\'s stages entry, {stages!r}, is not a list of names. Write it as in stages = ["notch"].'
        )
    stages_with_tables = [name for name, table in document.items() if name in ADDITIONS and table]
    board = preset(document.get("preset", "tuned"), _channels(document))
    board = board.with_stages(*stages, *stages_with_tables)
    _check_top_level(document, board)
    board = board.replace(_changes(document, board.family))
    return dataclasses.replace(board, name=str(document.get("name", default_name)))


def _channels(document: Mapping[str, Any]) -> Channels | None:
    """Return the targets that a document lists, or None if it leaves them to its preset."""
    if "sequences" not in document and "frame_rate" not in document:
        return document.get("frequencies")
    if "frequencies" in document:
        raise InputError(
            "The board file has frequencies, and also sequences or their frame_rate. A board cannot mix the two "
            "kinds of target. Keep one; steady flicker on a screen's frames is set by flicker.frames."
        )
    return stored_sequences(document.get("sequences"), document.get("frame_rate"))


def _check_format_version(version: object) -> None:
    if version is None:
        raise InputError(
            f"The board file's format_version is missing. Put `format_version = {FORMAT_VERSION}` on the first line."
        )
    if str(version) != str(FORMAT_VERSION):
        raise InputError(
            f"The board file's format_version is {version!r}, and this analogmf reads only version {FORMAT_VERSION}. "
            "Correct it, or upgrade analogmf."
        )


def _check_top_level(document: Mapping[str, Any], board: Board) -> None:
    """Refuse a board file that has an empty TOML table for a stage that it does not list, or a stray top-level key."""
    for name, value in document.items():
        if name in ADDITIONS and name not in board.family.stages:
            raise InputError(
                f"The board file's table [{name}] is empty, so it does not add that stage to the board. To add the "
                f'stage with its default values, put stages = ["{name}"] above the first table.'
            )
        if name not in _HEADER_KEYS and not isinstance(value, Mapping) and "." not in name:
            raise InputError(
                f"Unknown key {name!r} at the top of the board file. Did you mean "
                f"{nearest(name, [*_HEADER_KEYS, *board.family.settings])!r}?"
            )


def _changes(document: Mapping[str, Any], family: Family) -> dict[str, Any]:
    """Return the values of a parsed board file by their dotted keys, such as "integrator.c", for `Board.replace`."""
    settings = family.settings
    changes: dict[str, Any] = {key: value for key, value in _WHEN_LEFT_OUT.items() if key in settings}
    changes |= family.when_left_out
    tables = {name: value for name, value in document.items() if name not in _HEADER_KEYS}
    seen = set()
    for text, value in _flattened(tables, settings):
        last_word = text.rpartition(".")[2]
        if last_word in _HEADER_KEYS:
            raise InputError(
                f"Unknown key {text!r}: in a board file, {last_word} belongs at the top and not inside a table. Move "
                f"the {last_word} line above the first [table]."
            )
        if split_key(text) in seen:
            raise InputError(f"{text} is set twice in the board file. Keep one.")
        seen.add(split_key(text))
        changes[text] = value
    return changes


def _flattened(
    table: Mapping[str, Any], settings: Mapping[str, Setting], prefix: str = ""
) -> Iterator[tuple[str, Any]]:
    """Yield the dotted key and the value of every setting in the nested TOML tables of a board file.

    A setting whose own value is a table, such as a weight for each electrode, stays whole.
    """
    for name, value in table.items():
        if isinstance(value, Mapping) and split_key(prefix + name)[0].name not in settings:
            yield from _flattened(value, settings, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _listed_form(target: Target) -> float | str:
    """Return a channel's stimulus as a board file lists it: hertz, or text such as "8@90" if it has a phase."""
    if isinstance(target.waveform, SteadyFlicker) and target.phase_deg is not None:
        return target.waveform.spelling
    frequency_hz = frequency_of(target)
    return int(frequency_hz) if frequency_hz == int(frequency_hz) else frequency_hz


def _header(board: Board) -> dict[str, Any]:
    """Return what opens a TOML board file: its format version, name, preset, targets and added stages."""
    header: dict[str, Any] = {"format_version": FORMAT_VERSION, "name": board.name, "preset": board.preset}
    if sequences := sequences_of(board.targets):
        header["frame_rate"] = sequences[0].frame_rate_hz
        header["sequences"] = {
            target.name: sequence.spelling for target, sequence in zip(board.targets, sequences, strict=True)
        }
    else:
        header["frequencies"] = [_listed_form(target) for target in board.targets]
    if board.added_stages:
        header["stages"] = list(board.added_stages)
    return header


def board_to_dict(board: Board) -> dict[str, Any]:
    """Return a board as dictionaries that are nested as its board file is, with numbers in SI units."""
    document = _header(board)
    for key, value in board.settings.items():
        table = document
        for name in key.path[:-1]:
            table = table.setdefault(name, {})
        table[key.path[-1]] = value
    return document


def board_text(board: Board, original: str | None = None) -> str:
    """Return the text of a board's file.

    Parameters
    ----------
    board : Board
        The board to write.
    original : str, optional
        The text of an earlier file to start from. Only what differs is edited, so its comments and its layout stay.
        By default the text is new, with a comment on every key.

    Returns
    -------
    str
        The TOML text.
    """
    if original is None:
        original = _commented(load_board(board))
    document = tomlkit.parse(original)
    before = parse_board(original, board.name)

    header = _header(board)
    for name, value in header.items():
        # Mappings are equal in any order, and the order of the sequences is that of the channels.
        is_reordered = name == "sequences" and board.targets != before.targets
        if is_reordered or value != _header(before).get(name):
            document[name] = value
    # What the board no longer has goes: the other kind of target, added stages' tables, and their list if it is empty.
    for name in {*_HEADER_KEYS, *before.added_stages} - {*header, *board.added_stages}:
        document.pop(name, None)

    for key in before.settings.keys() - board.settings.keys():
        if found := _find(document, key):
            table, name = found
            del table[name]
    for key, value in board.settings.items():
        # With the other kind of target, a key that the file leaves out would get another default.
        is_default_moved = (
            before.has_sequences != board.has_sequences and key.name in board.family.sequence_defaults
        )
        if is_default_moved or before.settings.get(key) != value:
            table, name = _find(document, key) or (_table_for(document, key), key.path[-1])
            table[name] = _toml_value(board.family.settings[key.name].written(value))
    return tomlkit.dumps(document)


def save_board(board: Board, path: str | Path) -> None:
    """Write a board file with a comment on every key. The file is written whole or not at all.

    Parameters
    ----------
    board : Board
        The board to save. `load_board` reads it back.
    path : str or Path
        The TOML file to write. One that exists is replaced.
    """
    write_files(Path(path).parent, {Path(path).name: board_text(board)})


def _commented(board: Board) -> str:
    """Return a board file that has every setting's value for the whole board, each with its help as a comment."""
    lines = [_INTRODUCTION + tomlkit.dumps(_header(board))]
    for section in board.family.sections.values():
        lines += [f"# {section.help}", f"[{section.name}]"]
        for setting in section.settings:
            value = _toml_value(setting.written(board.get(f"{section.name}.{setting.name}")))
            assignment = f"{setting.name} = {value.as_string()}"
            lines.append(f"{assignment:<{_COMMENT_COLUMN}} # {setting.help}")
        lines.append("")
    return "\n".join(lines)


def _toml_value(value: Any) -> Any:
    """Return a value as a TOML item. A mapping becomes an inline table, so that it stays on one line."""
    if not isinstance(value, Mapping):
        return tomlkit.item(value)
    table = tomlkit.inline_table()
    table.update(value)
    return table


def _find(
    table: MutableMapping[str, Any], key: Key, prefix: str = ""
) -> tuple[MutableMapping[str, Any], str] | None:
    """Find a setting in a parsed board file, however its key is spelt and nested.

    Return the TOML table that holds it and its name in that table, or None if the file lacks it.
    """
    for name, value in table.items():
        if split_key(prefix + name) == (key, ""):
            return table, name
        if isinstance(value, MutableMapping) and (found := _find(value, key, f"{prefix}{name}.")):
            return found
    return None


def _table_for(document: MutableMapping[str, Any], key: Key) -> MutableMapping[str, Any]:
    """Return the TOML table of a board file in which a setting belongs, and first create it if the file lacks it."""
    table = document
    for depth, name in enumerate(key.path[:-1]):
        if name not in table:
            if isinstance(table, tomlkit.items.InlineTable):
                table[name] = tomlkit.inline_table()
            else:
                # Only the innermost table gets a heading, such as [channel.13.integrator].
                table[name] = tomlkit.table(is_super_table=depth < len(key.path) - 2)
        table = table[name]
    return table
