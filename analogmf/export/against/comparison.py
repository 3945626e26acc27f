"""The search for every part, value and connection in which a KiCad file differs from the simulated circuit."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from analogmf.board.boardfile import load_board
from analogmf.board.circuit import Circuit, build_circuit
from analogmf.board.description import Board
from analogmf.drawing.picture import shortened
from analogmf.export.against.edits import Difference, Edits
from analogmf.export.against.nets import Pairs, match_nets, other_ends
from analogmf.export.against.sections import with_sections_as_found
from analogmf.export.against.spellings import (
    is_same_package,
    is_same_value,
    joins_its_pads,
    without_library,
    without_ratings,
)
from analogmf.export.assembly import Component, assemble
from analogmf.export.kicad.reading import FoundPart, read_parts
from analogmf.export.kicad.syntax import net_title, stamp

_LONGEST_TEXT_SHOWN = 100
# Resistors, trimmers, capacitors, crystals, fuses, battery holders, connectors and test points.
_ANY_PACKAGE = ("R", "RV", "C", "Y", "F", "BT", "J", "TP")


def check_against(board: Board | str | Path, file: str | Path) -> Edits:
    """Compare a KiCad netlist or printed board with the circuit that was simulated.

    Parts, values, footprints and the net on every pad are compared. Renaming a net makes no difference, and
    swapped sections, ratings and sockets are harmless. Tracks are not read: KiCad's own design rule check compares
    those with the nets.

    Parameters
    ----------
    board : Board, str or Path
        The simulated board, the path of its board file, or the name of a preset.
    file : str or Path
        A .kicad_pcb file, or a netlist in KiCad's own format, from KiCad 6 or later. It may hold the whole board,
        all the cards of a split export, or one card.

    Returns
    -------
    Edits
        The differences. Its `passed` is true if none of them changes the circuit.

    Raises
    ------
    InputError
        If the board cannot be loaded, or the file cannot be read as a KiCad board or netlist.
    """
    started = time.perf_counter()
    circuit = build_circuit(load_board(board))
    path = Path(file)
    found = read_parts(path)
    differences = {
        name: tuple(find_differences(components, found))
        for name, components in _ways_to_build(circuit).items()
    }
    closest = min(
        differences, key=lambda name: (_count_that_matter(differences[name]), len(differences[name]))
    )
    return Edits(
        circuit=circuit,
        path=path,
        built_as=closest,
        parts=len(found),
        differences=differences[closest],
        elapsed_s=time.perf_counter() - started,
    )


def _ways_to_build(circuit: Circuit) -> dict[str, Sequence[Component]]:
    """Return the components that an exported KiCad file may hold, for each way of building the circuit.

    The ways are one printed board, all the smaller boards (cards) of a split design, or one card. Each is under the
    name that the report gives it.
    """
    if circuit.board.family.takes_scalp_volts:
        return {f"the card {card}": components for card, components in assemble(circuit).cards.items()}
    split = assemble(circuit, split=True)
    return {
        "one board": assemble(circuit).components,
        "all its cards": split.components,
        **{f"the card {card}": components for card, components in split.cards.items()},
    }


def find_differences(components: Sequence[Component], found: Sequence[FoundPart]) -> Iterator[Difference]:
    """Yield every way in which the parts of a KiCad file differ from the components that it should hold."""
    # Sockets have no pins of their own, and are in no KiCad file.
    wired = [component for component in components if component.pins]
    populated = [part for part in found if part.is_populated or joins_its_pads(part.footprint)]
    pairs = pair_up(wired, populated)
    yield from _missing_and_added(wired, populated, pairs)
    for component, part in pairs:
        yield from _part_differences(component, part)
    connections = list(_connection_differences(pairs))
    if any(difference.matters for difference in connections):
        rearranged, moves = with_sections_as_found(pairs)
        remaining = list(_connection_differences(rearranged)) if moves else connections
        if _count_that_matter(remaining) < _count_that_matter(connections):
            connections = remaining
            for simulated, found_as in moves.items():
                yield Difference("section", simulated, simulated, _shown(found_as), matters=False)
    yield from connections


def _count_that_matter(differences: Iterable[Difference]) -> int:
    return sum(difference.matters for difference in differences)


def _shown(text: str) -> str:
    """Cut text from the user's file to a length that a report can show."""
    return shortened(text, _LONGEST_TEXT_SHOWN)


def pair_up(components: Sequence[Component], found: Sequence[FoundPart]) -> Pairs:
    """Match components to the file's parts by unique ID, which survives renumbering, or else by designator."""
    unmatched = dict(enumerate(found))
    index_by_id = {unique_id: index for index, part in unmatched.items() for unique_id in part.stamps}
    matched_by_id: dict[str, FoundPart] = {}
    # A section that moves to another package takes its ID along, so a part can have the IDs of two components.
    kept_names = {(part.reference, unique_id) for part in found for unique_id in part.stamps}
    for component in sorted(
        components, key=lambda ours: (ours.reference, stamp(ours.name)) not in kept_names
    ):
        index = index_by_id.get(stamp(component.name))
        if index in unmatched:
            matched_by_id[component.reference] = unmatched.pop(index)
    matches = {part.reference: part for part in unmatched.values()} | matched_by_id
    return [
        (component, matches[component.reference])
        for component in components
        if component.reference in matches
    ]


def _missing_and_added(
    components: Sequence[Component], found: Sequence[FoundPart], pairs: Pairs
) -> Iterator[Difference]:
    """Yield the simulated components that a user's KiCad file lacks, and the parts that only the file has.

    A missing test point is harmless, and so is an added part that touches only one net or is an IC's socket. A part
    on no net, such as a mounting hole, is not listed.
    """
    paired_ids = {id(member) for pair in pairs for member in pair}
    for component in components:
        if id(component) not in paired_ids:
            yield Difference(
                kind="missing",
                part=component.reference,
                simulated=component.article.value,
                found="absent or not populated",
                matters=component.role != "test point",
            )
    for part in found:
        if id(part) in paired_ids or not part.nets:
            continue
        if held := _ic_in_socket(part, pairs):
            yield Difference(
                "socket", _shown(part.reference), _shown(held.reference), _shown(part.value), False
            )
            continue
        nets = sorted(set().union(*part.nets.values()))
        yield Difference(
            kind="added",
            part=_shown(part.reference),
            simulated="absent",
            found=_shown(f"{part.value} on {', '.join(nets)}"),
            matters=len(nets) > 1,
        )


def _ic_in_socket(part: FoundPart, pairs: Pairs) -> FoundPart | None:
    """Return the IC of a user's KiCad file that an added part is the socket for, if it is called one and wired so."""
    if "socket" not in f"{part.value} {part.footprint}".lower():
        return None
    for component, held in pairs:
        if component.is_ic and all(
            part.nets.get(str(pad)) == held.nets.get(str(pad)) for pad in component.pins
        ):
            return held
    return None


def _part_differences(component: Component, part: FoundPart) -> Iterator[Difference]:
    """Yield how a part in a user's KiCad file differs from the simulated one in designator, value or footprint."""
    article = component.article
    name = _shown(part.reference)
    if part.reference != component.reference:
        yield Difference(
            kind="designator",
            part=component.reference,
            simulated=component.reference,
            found=name,
            matters=False,
        )
    is_right_as_typed = is_same_value(component, part.value)
    if not is_right_as_typed and is_same_value(component, without_ratings(component, part.value)):
        tolerance = f" {100 * article.tolerance:g}%" if article.tolerance else ""
        yield Difference("rating", name, article.value + tolerance, _shown(part.value), matters=False)
    elif not is_right_as_typed:
        yield Difference(
            kind="value",
            part=name,
            simulated=article.value,
            found=_shown(part.value),
            matters=component.role not in ("connector", "test point"),
            key=component.parts[0].keys.get("value", "") if component.parts else "",
        )
    if without_library(part.footprint) != without_library(article.footprint):
        yield Difference(
            kind="footprint",
            part=name,
            simulated=article.footprint,
            found=_shown(part.footprint or "no footprint"),
            matters=joins_its_pads(part.footprint)
            or not (_fits_any_package(component) or is_same_package(article.footprint, part.footprint)),
        )


def _fits_any_package(component: Component) -> bool:
    """Return whether a component's pad numbers mean the same in all its packages, as a resistor's or an LED's do.

    Those of an IC, a regulator, a transistor, a switch, a dual diode or an array do not.
    """
    if component.prefix == "D":
        return len(component.pins) == 2 and not any(part.section for part in component.parts)
    return component.prefix in _ANY_PACKAGE


def _connection_differences(pairs: Pairs) -> Iterator[Difference]:
    """Yield each pad that a user's KiCad file has on another net than the simulated circuit has.

    A part that works either way round, and only has its ends swapped, gives a single harmless difference.
    """
    simulated_names = match_nets(pairs)
    pad_counts = Counter(net for _, part in pairs for nets in part.nets.values() for net in nets)
    for component, part in pairs:
        expected = {component.article.pad_name(pad): net_title(net) for pad, net in component.pins.items()}
        actual = {pad: _describe_nets(nets, simulated_names, pad_counts) for pad, nets in part.nets.items()}
        wrong_pads = [pad for pad in expected | actual if expected.get(pad, "") != actual.get(pad, "")]
        turned_pads = [
            pad
            for pad, other in other_ends(component).items()
            if pad in wrong_pads
            and (actual.get(pad), actual.get(other)) == (expected.get(other), expected.get(pad))
        ]
        if turned_pads:
            yield Difference(
                kind="turned",
                part=_shown(part.reference),
                simulated="as drawn",
                found="turned round",
                matters=False,
            )
        for pad in wrong_pads:
            if pad in turned_pads:
                continue
            yield Difference(
                kind="connection",
                part=_shown(f"{part.reference} pin {pad}"),
                simulated=_connection_text(expected.get(pad, "")),
                found=_connection_text(actual.get(pad, "")),
            )


def _describe_nets(
    file_nets: Iterable[str], simulated_names: Mapping[str, str], pad_counts: Mapping[str, int]
) -> str:
    """Return the names that the simulated circuit has for the nets on one pad in a user's KiCad file.

    Several names are joined by "and". An unconnected pad gives "".
    """
    names = []
    for net in file_nets:
        if net in simulated_names:
            names.append(simulated_names[net])
        # KiCad gives an open pad a net of its own, so a net with one pad is no connection.
        elif pad_counts[net] > 1:
            names.append(f"a separate net {_shown(net)}")
    return " and ".join(sorted(names))


def _connection_text(nets: str) -> str:
    return f"on {nets}" if nets else "not connected"
