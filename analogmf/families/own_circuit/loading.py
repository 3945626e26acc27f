"""Loading a user's own subcircuit as a board. The same reader checks it as checks a maker's model."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from analogmf.board.channels import parse_channels
from analogmf.board.description import Board
from analogmf.core.errors import InputError
from analogmf.core.limits import MAX_MODEL_FILE_BYTES
from analogmf.core.settings import NONE
from analogmf.engines.spice.deck import number
from analogmf.engines.spice.model_expressions import spice_number
from analogmf.engines.spice.model_extract import Extract, only, outermost
from analogmf.engines.spice.model_library import (
    Subcircuit,
    read_library,
    shown,
    split_assignments,
    split_words,
)
from analogmf.engines.spice.model_scope import GROUND_NAMES
from analogmf.families.own_circuit.description import FAMILY_NAME, SUBCIRCUIT, own_family, wrapper_pins
from analogmf.families.own_circuit.pins import (
    EXAMPLE,
    Pins,
    is_generic_input,
    is_ground_name,
    is_input_name,
    is_rail_name,
    label_of,
    output_numbers,
    sort_pins,
)
from analogmf.system.text import read_text

_LIT_ABOVE_V = 1.0
# An error lists at most this many subcircuits.
_MAX_NAMES_LISTED = 8


def load_circuit(path: str | Path) -> Board:
    """Load a SPICE subcircuit of your own as a board, which `simulate` and `compare` can run in ngspice.

    The names of its pins say what they are. A pin out_13 is the output of the 13 Hz channel. An optional pin lamp_13
    drives that channel's indicator, which is lit above 1 V. The pins of a target with a phase, such as 8@90, are
    out_8_at_90 and lamp_8_at_90. The pins vp and vn get the supply, a pin such as +5V gets that voltage, and gnd is
    grounded. Any other pin is the input for the electrode of that name. A parameter of the subcircuit such as
    input_gain sets the key `input.gain`.

    Parameters
    ----------
    path : str or Path
        A SPICE file in which exactly one outermost subcircuit has output pins, as in
        ``.subckt mine Oz out_13 out_17 out_21``.

    Returns
    -------
    Board
        A board that is named after the file, with a channel for each output, by rising frequency.

    Raises
    ------
    InputError
        If the file has no such subcircuit or several, if the pins do not make a board, or if the file has a
        statement that is not supported.
    """
    path = Path(path)
    subcircuit = _subcircuit_with_outputs(read_library(path), path)
    with _naming_line(path, subcircuit):
        pins = sort_pins(subcircuit.pins)
        targets = parse_channels(list(pins.outputs))
    extract = Extract(path, subcircuit, "own", is_circuit=True)
    with _naming_line(path, subcircuit):
        _check_outputs(pins, extract)
        _check_rails(subcircuit, pins)
    model = "\n".join([*_wrapper_lines(subcircuit, extract.name, pins), *extract.lines])
    notes = [*extract.notes, *_wiring_notes(path, subcircuit, pins, extract)]
    family = own_family(model, len(pins.inputs), targets, bool(pins.indicators), notes)
    board = Board(
        name=path.stem, preset=FAMILY_NAME, targets=targets, settings=family.defaults(), family=family
    )
    with _naming_line(path, subcircuit):
        electrodes = _electrode_names(pins.inputs, path)
        return board.replace({"input.electrodes": electrodes, **_stated_settings(subcircuit, board)})


@contextmanager
def _naming_line(path: Path, subcircuit: Subcircuit) -> Iterator[None]:
    """Put the file and the subcircuit's line in front of any `InputError` that is raised within this context."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}, line {subcircuit.line}: {error}") from None


def _subcircuit_with_outputs(library: Subcircuit, path: Path) -> Subcircuit:
    """Return the file's one outermost subcircuit that has a pin such as out_13."""
    numbers = {name: output_numbers(library.children[name][0].pins) for name in outermost(library)}
    names = [name for name in numbers if numbers[name]]
    # The outputs of a dual or a quad amplifier are counted, as out1 and out2, and are not frequencies.
    names = [name for name in names if not _are_counted(numbers[name])] or names
    if not names:
        raise InputError(
            f"{path} has no subcircuit with an output for each frequency. Name its pins as in {EXAMPLE}"
        )
    if len(names) > 1:
        listed = ", ".join(map(shown, names[:_MAX_NAMES_LISTED]))
        raise InputError(
            f"{path} has several circuits with output pins, so it is unclear which is the board: {listed}. "
            "Keep only one of these subcircuits in the file."
        )
    return only(library.children[names[0]], path)


def _are_counted(numbers: list[str]) -> bool:
    """Return whether some numbers are 1, 2, 3 and so on, or 0, 1, 2 and so on, in any order."""
    return any(set(numbers) == {str(first + index) for index in range(len(numbers))} for first in (0, 1))


def _check_outputs(pins: Pins, extract: Extract) -> None:
    """Refuse an output pin or an indicator pin that no element is connected to."""
    for pin in (*pins.outputs.values(), *pins.indicators.values()):
        if pin not in extract.connected_pins:
            raise InputError(
                f"nothing in the subcircuit is connected to its pin {pin}, so that pin has no voltage. "
                "Check how the node is spelled on the elements' lines."
            )


def _check_rails(subcircuit: Subcircuit, pins: Pins) -> None:
    """Refuse a voltage source between ground and a pin that is given its voltage from outside."""
    supplied = {*pins.stated_v, *(pin for pin in pins.rails if not is_ground_name(pin))}
    grounds = {*GROUND_NAMES, *filter(is_ground_name, pins.rails)}
    for statement in subcircuit.body:
        nodes = set(split_words(statement.text)[1:3])
        if statement.keyword.startswith("v") and nodes & supplied and nodes & grounds:
            raise InputError(
                f"the pin {shown(min(nodes & supplied))} gets a supply from outside, and another from "
                f"{shown(statement.keyword)} on line {statement.line}. Remove either the pin or that source."
            )


def _wiring_notes(path: Path, subcircuit: Subcircuit, pins: Pins, extract: Extract) -> Iterator[str]:
    """Yield a note on each pin or rail that is probably not wired as its author meant."""
    heading = f"{path.name}, line {subcircuit.line}"
    for pin in pins.inputs:
        if pin not in extract.used_pins:
            yield f"{heading}: no element uses the input pin {shown(pin)}."
        elif not is_input_name(pin):
            yield (
                f"{heading}: the pin {shown(pin)} is taken for an electrode. "
                "If it is a rail, name it vp, vn, gnd or by its voltage, as in +2.5V."
            )
    grounds = {node: line for node, line in extract.own_nodes.items() if is_ground_name(node)}
    is_grounded = grounds.keys() & {*GROUND_NAMES, *pins.rails}
    if grounds and not is_grounded:
        node, line = min(grounds.items())
        yield (
            f"{path.name}, line {line}: {shown(node)} is named like ground, but is no pin, so nothing ties it to the "
            "ground from which the pins are measured. Add it to the pins, or call it 0."
        )
    for node, line in extract.undriven_nodes.items():
        if is_rail_name(node) and (is_grounded or node not in grounds):
            yield (
                f"{path.name}, line {line}: {shown(node)} is named like a rail, but is no pin and has no source. "
                "If it is a rail, add it to the pins."
            )


def _wrapper_lines(subcircuit: Subcircuit, name: str, pins: Pins) -> list[str]:
    """Return a SPICE subcircuit with `wrapper_pins` around the user's, which has this `name` in the deck.

    The user's indicator pins are high while lit, and a board's are low, so each is inverted. Without such pins, every
    indicator stays dark.
    """
    groups = {
        "in": pins.inputs,
        "output": list(pins.outputs.values()),
        "lamp": list(pins.indicators.values()),
        "rail": list(pins.stated_v),
    }
    net_on_pin = dict(pins.rails)
    for prefix, group in groups.items():
        net_on_pin |= {pin: f"{prefix}{index}" for index, pin in enumerate(group)}
    lines = [
        f".subckt {SUBCIRCUIT} {' '.join(wrapper_pins(len(pins.inputs), len(pins.outputs)))}",
        f"Xown {' '.join(net_on_pin[pin] for pin in subcircuit.pins)} {name}",
        *(f"V{net_on_pin[pin]} {net_on_pin[pin]} 0 {number(volts)}" for pin, volts in pins.stated_v.items()),
    ]
    for channel in range(len(pins.outputs)):
        volts = f"v(lamp{channel}) > {_LIT_ABOVE_V} ? 0 : v(vp)" if pins.indicators else "v(vp)"
        lines.append(f"Bindicator{channel} indicator{channel} 0 V = {volts}")
    return [*lines, ".ends"]


def _electrode_names(pins: list[str], path: Path) -> list[str]:
    """Return the electrode name of each input pin of a user's subcircuit, capitalised as the file first has it.

    The SPICE parser gives the pins in lower case.
    """
    if len(pins) == 1 and is_generic_input(pins[0]):
        return ["Oz"]
    text = read_text(path, max_bytes=MAX_MODEL_FILE_BYTES, errors="surrogateescape")
    without_comment_lines = re.sub(r"(?m)^\s*\*.*", "", text)
    words = re.findall(r"[^\s(),]+", without_comment_lines)
    first_spellings = {word.lower(): word for word in reversed(words)}
    return [label_of(first_spellings.get(pin, pin)) for pin in pins]


def _stated_settings(subcircuit: Subcircuit, board: Board) -> Mapping[str, float | str]:
    """Return the board settings that a user's SPICE subcircuit states, as its parameter input_gain sets `input.gain`.

    A parameter can only be a number, so input_notch=0 stands for "none".
    """
    keys = {key.replace(".", "_"): key for key in board.family.settings}
    stated: dict[str, float | str] = {}
    for name, text in split_assignments(subcircuit.defaults)[1].items():
        if name not in keys:
            continue
        value = spice_number(text)
        if value is None:
            raise InputError(
                f"the subcircuit's parameter {name} is not a plain number, so it cannot give the board setting "
                f"{keys[name]}. Give it a number."
            )
        stated[keys[name]] = NONE if name == "input_notch" and value == 0 else value
    return stated
