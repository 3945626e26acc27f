"""Exporting a board to a folder, with the report and result.json of `analogmf export`."""

from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from analogmf.board.boardfile import load_board
from analogmf.board.description import Board
from analogmf.core.errors import AnalogMFError, InputError
from analogmf.core.limits import ROUTING_TIME_LIMIT_S
from analogmf.engines.spice.deck import MacroModels
from analogmf.export.bio_amplifiers import EXAMPLE, amplifier_requirements
from analogmf.export.bringup_page import bring_up_csv, bring_up_page
from analogmf.export.fabrication import BOARD_FILE, Fabrication, deck_duration_s, fabricate, stage_files
from analogmf.export.power_up import supply_requirement
from analogmf.export.routing.cards import ROUTED_ENDING, Routing, refuse_unroutable, route_cards
from analogmf.export.routing.factory_files import GERBERS, JLCPCB_BOM, PCBWAY_BOM, PLACEMENT
from analogmf.export.routing.summary import (
    amount,
    card_result,
    layer_figures,
    routing_notes,
    routing_result,
    routing_status,
    routing_verdict,
)
from analogmf.export.schematics.overview import block_diagram
from analogmf.export.schematics.pdf import panel_figure
from analogmf.pages.page import render
from analogmf.pages.results import Report
from analogmf.parts.part_type import IN_PRODUCTION
from analogmf.stages.kit.stage import PANEL
from analogmf.system.files import refuse_unsafe_output
from analogmf.system.keeping import is_from_a_run

# What the report says of each file that every export has.
_CONTENTS = {
    "schematics.pdf": "All the schematic sheets. The folder schematics/ holds each as SVG.",
    "board.net": "A KiCad netlist with footprints, for starting a layout of your own.",
    "bom.csv": "The bill of materials (BOM).",
    "bringup.html": "How to power up, trim and check the built board.",
    "bringup.csv": "The same steps, for a spreadsheet.",
    "board.cir": "A SPICE deck of the whole board. Run it with “ngspice -b board.cir”.",
    "channels.cir": "The channels as a SPICE subcircuit, which you can edit and give to simulate or compare.",
    BOARD_FILE: "The board file from which all of these were made.",
}
# The same for the KiCad files of a board that is not split into cards.
_KICAD_CONTENTS = {
    "board.kicad_pro": "The KiCad project, with its schematic in board.kicad_sch and sheets/.",
    "board.kicad_pcb": "The printed circuit board. Its parts are placed, and it has no tracks yet.",
    "positions.csv": "The positions of the surface-mount parts on that board, for assembly.",
}
_FACTORY_CONTENTS = {
    GERBERS: "The Gerber and drill files, from which a factory makes the board.",
    PLACEMENT: "The position of every part, about the Gerbers' origin, for a factory that mounts them.",
    JLCPCB_BOM: "The parts to mount, in JLCPCB's columns.",
    PCBWAY_BOM: "The same, in PCBWay's columns.",
}
_OUTDATED_BY_ROUTING = ("board.kicad_pcb", "positions.csv")
# A list of parts names this many, and counts the rest.
_REFERENCES_SHOWN = 6
# With more notes than this on values that are hard to buy, one note points to bom.csv instead.
_MOST_VALUE_NOTES = 5


def export_board(
    board: Board | str | Path,
    folder: str | Path,
    *,
    split: bool = False,
    models: MacroModels | None = None,
    route: bool = False,
    time_limit_s: float = ROUTING_TIME_LIMIT_S,
) -> Path:
    """Write the files from which a board is built: schematics, KiCad project, BOM, SPICE decks and bring-up sheet.

    An export does not judge the design. Run `check` on the board before ordering it.

    Parameters
    ----------
    board : Board, str or Path
        A board, a board file or a preset's name.
    folder : str or Path
        The folder to write to. It is created if it does not exist.
    split : bool, default False
        Whether to build the board as generator and filter cards of four channels each.
    models : mapping of str to model, optional
        Makers' SPICE models from `load_model`, by part, to use in board.cir in place of the built-in ones.
    route : bool, default False
        Whether to route the printed board, check it in KiCad, and write gerbers.zip and the assembly files. A board in
        `folder` that has tracks of your own is checked instead, and is not changed.
    time_limit_s : float, default 1200
        The time after which the router is stopped.

    Returns
    -------
    Path
        The path of report.html, which describes the other files.

    Raises
    ------
    InputError
        If the folder cannot be written, a file of the export would replace the board file, or the folder would be
        left with Gerbers that may not match its board.
    MissingToolError
        If routing needs KiCad or the router, and it is not installed.
    AnalogMFError
        If the router is killed or runs out of time, in which case nothing is written. Also if a routed board has a
        fault, in which case all is written but the factory's files.
    """
    inputs = [] if isinstance(board, Board) else [Path(board)]
    refuse_unsafe_folder(Path(folder), inputs, split=split, route=route)
    if route:
        refuse_unroutable(time_limit_s)
    fabrication = fabricate(load_board(board), split=split, models=models)
    routing = route_cards(fabrication, Path(folder), time_limit_s) if route else None
    page = report(fabrication, routing).write(Path(folder), [*inputs, *users_boards(routing)])
    if routing and not routing.passed:
        raise AnalogMFError(f"{routing_verdict(routing)} {page} lists the faults.")
    return page


def users_boards(routing: Routing | None) -> list[Path]:
    """Return the user's own printed boards that routing has read, and that the export must leave as they are."""
    return [card.users_board for card in routing.cards if card.users_board] if routing else []


def refuse_unsafe_folder(folder: Path, inputs: Iterable[Path], *, split: bool, route: bool) -> None:
    """Raise `InputError` if an export cannot safely be written to a folder. Call it before the work begins.

    Parameters
    ----------
    folder : Path
        The output folder.
    inputs : iterable of Path
        The files that the export reads, and so must not overwrite.
    split : bool
        Whether the board is split into cards, which have other KiCad files.
    route : bool
        Whether the export routes. One that does not may not replace one that did.
    """
    _refuse_misleading_gerbers(folder, route=route)
    # A "*" stands for the files whose names depend on the board.
    kicad_files = ["cards/*"] if split else [*_KICAD_CONTENTS, "sheets/*"]
    if route and not split:
        kicad_files += _FACTORY_CONTENTS
    refuse_unsafe_output(
        folder, ["report.html", "result.json", *_CONTENTS, "schematics/*", *kicad_files], inputs
    )


def _refuse_misleading_gerbers(folder: Path, *, route: bool) -> None:
    """Raise `InputError` if an export would remove a folder's Gerbers, or leave ones that are not its board's."""

    def on_any_card(pattern: str) -> list[str]:
        paths = [*folder.glob(pattern), *folder.glob(f"cards/*/{pattern}")]
        return [path.relative_to(folder).as_posix() for path in paths]

    for name in on_any_card(GERBERS):
        if not is_from_a_run(folder, name):
            raise InputError(
                f"You have changed or supplied {folder / name}, so it would stay beside a board that it may not "
                "match. Move or rename it, or choose another output folder."
            )
        if not route:
            raise InputError(
                f"{folder} holds the Gerbers of a routed board, which this export would remove. "
                "Give `route=True`, or choose another output folder."
            )
    for name in on_any_card(f"*{ROUTED_ENDING}"):
        if route and not is_from_a_run(folder, name):
            own_name = Path(name).name.replace(ROUTED_ENDING, ".kicad_pcb")
            raise InputError(
                f"You have changed {folder / name}, but the Gerbers would be made from {own_name}, without those "
                f"changes. Rename it to {own_name} to have it checked and plotted, or else move it away."
            )


def notes(fabrication: Fabrication) -> list[str]:
    """Return warnings to read before ordering a board: notes on its design, and parts that are hard to buy.

    Those are parts that are out of production or have unusual values.
    """
    hard_to_buy = [
        f"{_abridged(line.references)}: {line.article.value}. {line.note}"
        for line in fabrication.bom
        if line.note and line.article.tolerance is not None
    ]
    if len(hard_to_buy) > _MOST_VALUE_NOTES:
        hard_to_buy = [
            f"{len(hard_to_buy)} lines of bom.csv have values that are hard to buy: see its Note column."
        ]
    orders = {line.article.order for line in fabrication.bom}
    out_of_production = [
        f"The {order.number} is {order.status.lower()}. Check that you can get it before you order the board."
        for order in orders
        if order and order.status != IN_PRODUCTION
    ]
    return [*fabrication.notes, *sorted(out_of_production), *hard_to_buy]


def _abridged(references: tuple[str, ...]) -> str:
    """List the first few designators, such as R1 and R2, and say how many more there are."""
    text = ", ".join(references[:_REFERENCES_SHOWN])
    if len(references) > _REFERENCES_SHOWN:
        text += f" and {len(references) - _REFERENCES_SHOWN} more"
    return text


def result(fabrication: Fabrication) -> dict[str, Any]:
    """Return what result.json holds for an export, beside the keys that every command writes."""
    assembly = fabrication.assembly
    return {
        "parts": len(assembly.components),
        "parts_by_role": Counter(component.role for component in assembly.components),
        "inventory": fabrication.inventory,
        "cards": {card: len(components) for card, components in assembly.cards.items()},
        "sheets": [
            {"file": f"schematics/{sheet.name}.svg", "title": sheet.title} for sheet in fabrication.sheets
        ],
        "deck_equals": fabrication.command,
        "bring_up": [{"channel_hz": step.target.frequency_hz, **vars(step)} for step in fabrication.steps],
        "notes": notes(fabrication),
        **({"battery": battery} if (battery := battery_result(fabrication)) else {}),
    }


def battery_result(fabrication: Fabrication) -> dict[str, float]:
    """Return what a board takes from its own battery, and how long that lasts. It is empty for a board without one."""
    circuit = fabrication.assembly.circuit
    battery = circuit.board.family.battery(circuit.graph)
    if battery is None:
        return {}
    drawn = fabrication.inventory
    without_leds_a = drawn.positive_a - drawn.leds_w / circuit.positive_v
    return {
        "rail_w_without_leds": without_leds_a * circuit.positive_v,
        "cells_w_without_leds": without_leds_a * battery.nominal_v,
        "cells_w": drawn.positive_a * battery.nominal_v,
        "cells_v": battery.nominal_v,
        "capacity_ah": battery.capacity_ah,
        "life_h": battery.life_h(drawn.positive_a),
    }


def report(fabrication: Fabrication, routing: Routing | None = None) -> Report:
    """Gather all that an export writes: the design files, the power-up instructions, the report and result.json."""
    circuit = fabrication.assembly.circuit
    files = fabrication.files | {
        "bringup.html": bring_up_page(fabrication).html,
        "bringup.csv": bring_up_csv(fabrication),
    }
    stage_contents = {name: description for name, (_, description) in stage_files(circuit).items()}
    contents = _kicad_contents(fabrication) | _CONTENTS | stage_contents
    outcome = result(fabrication)
    elapsed_s = fabrication.elapsed_s
    if routing:
        files = _with_routed_files(files, routing)
        contents = _routed_contents(routing) | {
            name: text for name, text in contents.items() if name not in _OUTDATED_BY_ROUTING
        }
        outcome["routing"] = routing_result(routing)
        outcome["notes"] += routing_notes(routing)
        elapsed_s += routing.elapsed_s
    if circuit.board.has_sequences:
        contents["channels.cir"] = "The channels as a SPICE subcircuit, for use in a deck of your own."
    stages = circuit.graph.placed_stages()
    page = render(
        "export/page.html",
        fabrication=fabrication,
        bom=fabrication.bom,
        routing=routing,
        routing_verdict=routing_verdict(routing) if routing else "",
        status=routing_status(routing) if routing else "neutral",
        card_result=card_result,
        layer_figures=layer_figures,
        amount=amount,
        cautions=outcome["notes"],
        contents=contents,
        diagram=panel_figure(block_diagram(fabrication.assembly)),
        abridged=_abridged,
        amplifiers=amplifier_requirements(circuit.board),
        amplifier_example=EXAMPLE,
        battery=battery_result(fabrication),
        remarks={heading: text for stage in stages for heading, text in stage.remarks().items()},
        supply_requirement=supply_requirement(circuit),
        deck_duration_s=deck_duration_s(circuit.board),
    )
    return Report("export", page, outcome, elapsed_s, circuit, files=files)


def _with_routed_files(files: Mapping[str, str | bytes], routing: Routing) -> dict[str, str | bytes]:
    """Return an export's files with those of routing, and without the positions and boards that these outdate."""
    outdated = set()
    for card in routing.cards:
        card_folder = PurePosixPath(card.board_file).parent
        outdated.add(str(card_folder / "positions.csv"))
        if card.users_board:
            outdated.add(str(card_folder / card.users_board.name))
    kept = {name: content for name, content in files.items() if name not in outdated}
    return kept | {name: content for card in routing.cards for name, content in card.files.items()}


def _routed_contents(routing: Routing) -> dict[str, str]:
    """Return a description of each card's routed board and files for the factory, by name."""
    contents: dict[str, str] = {}
    for card in routing.cards:
        card_folder = PurePosixPath(card.board_file).parent
        if not card.faults:
            contents |= {str(card_folder / name): text for name, text in _FACTORY_CONTENTS.items()}
        contents[card.board_file] = "The printed circuit board, with its tracks."
    return contents


def _kicad_contents(fabrication: Fabrication) -> dict[str, str]:
    """Return a description of each KiCad file that was exported, by its name, for the report's list of files."""
    if fabrication.assembly.is_split:
        return {"cards/": "A KiCad project and a netlist for each card, with the parts placed."}
    contents = {
        name: description for name, description in _KICAD_CONTENTS.items() if name in fabrication.files
    }
    if PANEL in fabrication.assembly.cards:
        contents[f"cards/{PANEL}/"] = (
            "The KiCad project of the stimulus panel, which is a second printed board."
        )
    return contents
