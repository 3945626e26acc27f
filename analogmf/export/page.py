"""The folder, page and result.json of `analogmf export`."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from analogmf.board.boardfile import board_to_dict, load_board
from analogmf.board.description import Board
from analogmf.board.quantities import format_quantity
from analogmf.engines.spice.deck import MacroModels
from analogmf.errors import InputError
from analogmf.export.bom import bom_lines
from analogmf.export.bringup_page import bring_up_csv, bring_up_page
from analogmf.export.fabrication import BOARD_FILE, DECK_DURATION_S, Fabrication, fabricate, stale_files
from analogmf.export.schematics.overview import block_diagram
from analogmf.export.schematics.pdf import panel_figure
from analogmf.files import refuse_unsafe_output
from analogmf.pages.page import Page
from analogmf.pages.results import write_results

_CONTENTS = {
    "schematics.pdf": "Every sheet, on A3. schematics/ holds each as SVG.",
    "board.net": "KiCad netlist with through-hole footprints.",
    "bom.csv": "Bill of materials.",
    "bringup.html": "Trim and bring-up sheet.",
    "bringup.csv": "Its steps, as a table.",
    "board.cir": "The whole board for “ngspice -b board.cir”.",
    BOARD_FILE: "The board file that all of these came from.",
}
FILES = ("report.html", "result.json", *_CONTENTS)
_REFERENCES_SHOWN = 6


def export_board(
    board: Board | str | Path, folder: str | Path, *, split: bool = False, models: MacroModels | None = None
) -> Path:
    """Write the fabrication files of a board, a board file or a preset, and return the report's path.

    `split` builds it as generator and filter cards of four channels each. `models` go into board.cir.
    """
    inputs = [] if isinstance(board, Board) else [Path(board)]
    refuse_unsafe_output(Path(folder), FILES, inputs)
    return write(fabricate(load_board(board), split=split, models=models), Path(folder), inputs=inputs)


def verdict(made: Fabrication) -> str:
    assembly = made.assembly
    channels = len(assembly.circuit.board.frequencies)
    cards = f"{len(assembly.cards)} cards" if assembly.is_split else "one board"
    return (
        f"Exported {channels} channel{'s' * (channels > 1)} on {cards}: {len(assembly.components)} parts "
        f"in {len(bom_lines(assembly.components))} BOM lines, and {len(made.sheets)} schematic sheets."
    )


def notes(made: Fabrication) -> list[str]:
    """What to settle before ordering."""
    lines = bom_lines(part for part in made.assembly.components if part.article.tolerance is not None)
    odd = [
        f"{_some(line.references)}: {line.article.value}. {line.article.note}"
        for line in lines
        if line.article.note
    ]
    if len(odd) > 5:
        odd = [f"{len(odd)} lines of bom.csv have values that are hard to buy: see its Note column."]
    return [*made.notes, *odd]


def _some(references: tuple[str, ...]) -> str:
    more = len(references) - _REFERENCES_SHOWN
    return ", ".join(references[:_REFERENCES_SHOWN]) + (f" and {more} more" if more > 0 else "")


def page(made: Fabrication) -> Page:
    assembly, supply = made.assembly, made.inventory
    report = Page(f"Export: {assembly.circuit.board.name}", verdict(made))
    report.notes(notes(made))
    report.text("An export does not judge the design. Run “analogmf check” on it before you order.")
    report.figure(panel_figure(block_diagram(assembly)), "One channel. Each has its own generator.")
    report.section("Files")
    cards = [("cards/", "A KiCad netlist for each card.")] if assembly.is_split else []
    report.table(("File", "What it holds"), [*_CONTENTS.items(), *cards])
    report.text(f"board.cir prints each output at {DECK_DURATION_S:g} s. The same run is: {made.command}")

    report.section("Supply")
    rails = (
        (assembly.circuit.positive_v, supply.positive_a, supply.peak_positive_a),
        (assembly.circuit.negative_v, supply.negative_a, supply.peak_negative_a),
    )
    report.table(
        ("Rail", "At rest", "Peak"),
        (
            (f"{volts:+g} V", *(format_quantity(amperes, "A", 3) for amperes in rest))
            for volts, *rest in rails
        ),
        f"{format_quantity(supply.power_w, 'W', 3)} at rest, with typical ICs. "
        "The peak has every LED at its brightest.",
    )
    report.section("Connectors")
    report.table(
        ("Connector", "Card", "Purpose", "Signals"),
        (
            (
                c.reference,
                c.card,
                c.purpose,
                "V+, ground, V−" if c.purpose == "supply" else ", ".join([*c.pins.values()][::2]),
            )
            for c in assembly.components
            if c.role == "connector"
        ),
        "A header has its signals on pins 1, 3, 5 and so on, and ground on every even pin. Inputs: "
        + ", ".join(f"in{row} is {name}" for row, name in enumerate(assembly.circuit.board.electrodes, 1))
        + ".",
    )
    report.section("Bill of materials")
    report.table(
        ("Quantity", "Value", "Tolerance", "Description", "References"),
        (
            (
                len(line.references),
                line.article.value,
                line.tolerance,
                line.article.description,
                _some(line.references),
            )
            for line in bom_lines(assembly.components)
        ),
        f"{supply.parts} parts are the simulated circuit. The rest are decoupling, connectors and test points.",
    )
    return report


def result(made: Fabrication) -> dict[str, Any]:
    assembly = made.assembly
    return {
        "parts": len(assembly.components),
        "parts_by_role": Counter(component.role for component in assembly.components),
        "inventory": made.inventory,
        "cards": {card: len(components) for card, components in assembly.cards.items()},
        "sheets": [{"file": f"schematics/{sheet.name}.svg", "title": sheet.title} for sheet in made.sheets],
        "deck_equals": made.command,
        "bring_up": made.steps,
        "notes": notes(made),
    }


def write(made: Fabrication, folder: Path, *, inputs: Iterable[Path] = ()) -> Path:
    """Once the new files are in place, an earlier export's other sheets and cards are removed."""
    sheet = {"bringup.html": bring_up_page(made).html(), "bringup.csv": bring_up_csv(made.steps)}
    report = write_results(
        folder,
        page(made),
        result(made),
        command="export",
        elapsed_s=made.elapsed_s,
        board=board_to_dict(made.assembly.circuit.resolved_board()),
        files=made.files | sheet,
        inputs=inputs,
    )
    try:
        for path in stale_files(folder, made.files):
            path.unlink()
    except OSError as error:
        raise InputError(
            f"{error.filename} may be left from an earlier export, and cannot be removed: {error.strerror}. "
            "Remove it, or choose another folder with -o."
        ) from error
    return report
