"""What the export's report, its result.json and the command line say of routing."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

from matplotlib.figure import Figure

from analogmf.core.quantities import format_quantity
from analogmf.export.routing.cards import RoutedCard, Routing
from analogmf.export.routing.coupling import STRAY, Coupling
from analogmf.export.routing.factory_files import GERBERS, unconfirmed_rotations
from analogmf.export.routing.pictures import layer_figure
from analogmf.pages.page import Shade
from analogmf.system.router import router_name

_FAULTS_PRINTED = 10
_PICOFARAD = 1e-12
# The harmless differences from the circuit that may call for another part than the assembly files name.
_KINDS_THAT_CHANGE_A_PART = ("added", "footprint", "rating", "socket", "value")


def routing_verdict(routing: Routing) -> str:
    """Return the sentences that say whether the boards can be ordered."""
    if failed := [card for card in routing.cards if card.faults]:
        counts = ", and ".join(f"{len(card.faults)} in {card.board_file}" for card in failed)
        return f"NOT READY TO ORDER. Faults are left: {counts}. A board with a fault gets no Gerbers."
    verdict = f"KiCad finds no open connection and no rule error, so {GERBERS} is written."
    if any(_cautions(card) for card in routing.cards):
        verdict += " Read the notes on the layout before you order."
    return verdict


def routing_status(routing: Routing) -> Shade:
    """Return the colour of the report's verdict."""
    if not routing.passed:
        return "failure"
    return "warning" if any(_cautions(card) for card in routing.cards) else "pass"


def fault_lines(routing: Routing) -> Iterator[str]:
    """Yield the first few faults of each card, for a terminal."""
    for card in routing.cards:
        yield from (f"{card.board_file}: {fault}" for fault in card.faults[:_FAULTS_PRINTED])
        if len(card.faults) > _FAULTS_PRINTED:
            yield f"{card.board_file}: The report lists {len(card.faults) - _FAULTS_PRINTED} more."


def routing_notes(routing: Routing) -> Iterator[str]:
    """Yield what to know of each card before ordering it."""
    for card in routing.cards:
        if card.users_board and card.is_autorouted:
            yield (
                f"You have changed {card.users_board.name}, which has no tracks, so your placement was routed into "
                f"{card.board_file}. To go on in KiCad, rename that to {card.users_board.name}."
            )
        elif card.users_board:
            yield f"{card.board_file} has your own tracks. It was checked, and not changed."
        yield from _cautions(card)


def _cautions(card: RoutedCard) -> list[str]:
    """Return what may be wrong with a card that KiCad passes."""
    cautions = [
        f"{difference} Check the assembly files against that."
        for difference in card.differences
        if difference.kind in _KINDS_THAT_CHANGE_A_PART
    ]
    if renamed := [difference for difference in card.differences if difference.kind == "designator"]:
        cautions.append(
            f"{card.board_file} has other designators than bom.csv, the schematics and the bring-up sheet, for "
            f"{len(renamed)} of its parts. For example, {renamed[0]} Mount the parts by the files in assembly/, "
            "which have the board's own designators."
        )
    cautions += [
        f"In {card.board_file}, {width.net} may carry {amount(width.current_a, 'A')}, which would warm its track of "
        f"{width.narrowest_mm:g} mm by more than 10 K. Widen that track, unless it is only a branch."
        for width in card.widths
        if width.runs_hot
    ]
    return cautions + [
        _coupling_caution(card, coupling) for coupling in card.couplings if not coupling.is_within_limit
    ]


def _coupling_caution(card: RoutedCard, coupling: Coupling) -> str:
    quantity = "capacitance from" if coupling.unit == "F" else "resistance of"
    what = f"In {card.board_file}, the {quantity} {coupling.name}"
    if coupling.estimate is None:
        return f"{what} was not estimated, because that needs a whole plane on an inner layer, with no track in it."
    estimate = f"{what} is about {amount(coupling.estimate, coupling.unit)}, at {coupling.net}"
    limit = amount(coupling.limit, coupling.unit)
    if coupling.key == STRAY:
        return f"{estimate}. The simulation assumes {limit}, so raise {STRAY} and run `analogmf check` again."
    return f"{estimate}. That is more than the {limit} that `analogmf check` allows. Move the parts or tracks apart."


def amount(value: float | None, unit: str) -> str:
    """Format the estimate of a parasitic, or its limit."""
    if value is None:
        return "not estimated"
    if math.isinf(value):
        return "none"
    if unit == "F" and value < _PICOFARAD:
        return f"{1000 * value / _PICOFARAD:.1f} fF"
    return format_quantity(value, unit, 2)


def card_result(card: RoutedCard) -> dict[str, Any]:
    """Return what result.json holds for one card, which is also what the report's tables show."""
    copper = card.inspection.copper
    left, top, right, bottom = copper.outline
    open_connections = sum(error.is_open_connection for error in card.inspection.errors)
    return {
        "board_file": card.board_file,
        "routed_by": router_name() if card.is_autorouted else "user",
        "passed": not card.faults,
        "open_connections": open_connections,
        "rule_errors": len(card.inspection.errors) - open_connections,
        "faults": card.faults,
        "warnings": Counter(finding.kind for finding in card.inspection.findings if not finding.is_error),
        "size_mm": [round(right - left, 1), round(bottom - top, 1)],
        "layers": len(copper.layers),
        "track_mm": sum(track.length_mm for track in copper.tracks),
        "vias": len(copper.vias),
        "couplings": card.couplings,
        "widths": card.widths,
        "unconfirmed_rotations": unconfirmed_rotations(card.naming),
    }


def routing_result(routing: Routing) -> dict[str, Any]:
    """Return what result.json holds under the key "routing"."""
    return {
        "passed": routing.passed,
        "kicad_version": routing.kicad_version,
        "elapsed_s": routing.elapsed_s,
        "cards": {card.name: card_result(card) for card in routing.cards},
    }


def layer_figures(card: RoutedCard) -> Iterator[tuple[str, Figure]]:
    """Yield the name and the picture of each of a card's copper layers."""
    copper = card.inspection.copper
    for layer in copper.layers:
        yield layer, layer_figure(copper, layer, card.naming.kinds)
