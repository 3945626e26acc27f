"""Taking each card of an export from its placed board to the files for a factory."""

import math
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from analogmf.core.errors import InputError, MissingToolError
from analogmf.core.progress import Progress, part_of
from analogmf.export.against.comparison import find_differences
from analogmf.export.against.edits import Difference
from analogmf.export.fabrication import Fabrication
from analogmf.export.kicad.footprints import find_footprints
from analogmf.export.kicad.project import card_folder
from analogmf.export.kicad.reading import FoundPart, parts_of, read_parts
from analogmf.export.kicad.rules import project_settings
from analogmf.export.kicad.syntax import parse_tree
from analogmf.export.routing.coupling import Coupling, estimate_couplings
from analogmf.export.routing.factory_files import factory_files
from analogmf.export.routing.inspection import BoardInspection, KiCad
from analogmf.export.routing.laying import lay_tracks
from analogmf.export.routing.naming import Naming
from analogmf.export.routing.router import Router
from analogmf.export.routing.widths import NetWidth, net_widths, worst_currents_a
from analogmf.system.keeping import is_from_a_run
from analogmf.system.kicad_python import find_kicad_python
from analogmf.system.router import router_command

# A user's own placement is routed into a file of the card's name with this ending.
ROUTED_ENDING = "-routed.kicad_pcb"


@dataclass(frozen=True)
class RoutedCard:
    """One printed board after routing and checking.

    Attributes
    ----------
    name : str
        The card's name.
    board_file : str
        The path, within the export, of the board that was checked.
    users_board : Path or None
        The user's own board file, if the work began with that and it holds the simulated circuit.
    is_autorouted : bool
        Whether the router laid the tracks. If not, the user did.
    naming : Naming
        What the circuit's nets and components are called on the board.
    inspection : BoardInspection
        KiCad's findings, and the board's copper.
    faults : list of str
        All that keeps the board from a factory: differences from the circuit, open connections and rule errors.
    differences : list of Difference
        The ways in which the board differs from the export's own and is still the same circuit.
    widths : list of NetWidth
        Each net's tracks, from the largest current down.
    couplings : list of Coupling
        The parasitics. They are estimated only if there are no faults.
    files : mapping of str to str or bytes
        The files to write, by their paths within the export.
    """

    name: str
    board_file: str
    users_board: Path | None
    is_autorouted: bool
    naming: Naming
    inspection: BoardInspection
    faults: list[str]
    differences: list[Difference]
    widths: list[NetWidth]
    couplings: list[Coupling]
    files: Mapping[str, str | bytes]


@dataclass(frozen=True)
class Routing:
    """All the cards of an export after routing, with the version of KiCad that checked them and the time taken."""

    cards: list[RoutedCard]
    kicad_version: str
    elapsed_s: float

    @property
    def passed(self) -> bool:
        """Whether every card has its Gerbers."""
        return not any(card.faults for card in self.cards)


def refuse_unroutable(time_limit_s: float) -> None:
    """Raise an error, before any long work, if the time limit is no time or if KiCad or its footprints are missing."""
    if not 0 < time_limit_s < math.inf:
        raise InputError(f"`time_limit_s` is {time_limit_s:g}. Give a number of seconds above 0.")
    find_footprints()
    find_kicad_python()


def route_cards(
    fabrication: Fabrication, folder: Path, time_limit_s: float, progress: Progress | None = None
) -> Routing:
    """Route and check every card of an export, and make the factory's files for those that pass. Nothing is written.

    Parameters
    ----------
    fabrication : Fabrication
        The export, with its placed boards.
    folder : Path
        The folder that it will be written to. A board there that the user has changed is used in place of the
        export's own, and is routed only if it has no tracks.
    time_limit_s : float
        The time after which the router is stopped, over all the cards.
    progress : callable, optional
        Called with the share of the work that is done.

    Raises
    ------
    MissingToolError
        If KiCad or its footprints are missing, or the router is needed and missing.
    AnalogMFError
        If the router runs out of time or is killed, or KiCad cannot read a board.
    """
    started_s = time.monotonic()
    python, version = find_kicad_python()
    job = _Job(fabrication, folder, python, time_limit_s, started_s + time_limit_s)
    sizes = {card: len(components) for card, components in fabrication.assembly.cards.items()}
    cards = []
    done = 0.0
    for card, size in sizes.items():
        share = size / sum(sizes.values())
        cards.append(job.finish(card, part_of(progress, done, done + share)))
        done += share
    return Routing(cards, version, time.monotonic() - started_s)


@dataclass(frozen=True)
class _Job:
    """What all the cards of one export share."""

    fabrication: Fabrication
    folder: Path
    kicad_python: Path
    time_limit_s: float
    deadline_s: float

    def finish(self, card: str, progress: Progress | None) -> RoutedCard:
        """Route one card unless its user has, check it, and make its files."""
        assembly = self.fabrication.assembly
        prefix = card_folder(assembly, card)
        board_file = f"{prefix}{card}.kicad_pcb"
        path = self.folder / board_file
        placed = self._exported(board_file).encode()
        is_users = (
            path.is_file() and not is_from_a_run(self.folder, board_file) and path.read_bytes() != placed
        )
        parts = read_parts(path) if is_users else parts_of(parse_tree(placed.decode()))
        board = path.read_bytes() if is_users else placed
        differences = list(find_differences(assembly.cards[card], parts))
        faults = [str(difference) for difference in differences if difference.matters]
        users_board = path if is_users and not faults else None

        naming = Naming.of(assembly, card, parts)
        worst_a = worst_currents_a(assembly.circuit)
        currents_a = {name: worst_a.get(net, 0.0) for net, name in naming.nets.items()}
        kicad = self._kicad(card, naming)
        is_autorouted = not is_users or not (faults or kicad.read(board).tracks)
        files: dict[str, str | bytes] = {}
        if is_autorouted:
            router = Router(router_command(), self.time_limit_s, self.deadline_s)
            inspection, refusal = lay_tracks(board, kicad, router, naming.kinds, currents_a, progress)
            if refusal:
                faults.append(f"The router found no way through the board. It said: {refusal}")
            if is_users:
                board_file = f"{prefix}{card}{ROUTED_ENDING}"
            files[board_file] = inspection.filled_board
        else:
            inspection = kicad.inspect(board)
        faults += _shared_designators(naming, parts)
        faults += [error.text for error in inspection.errors]

        copper = inspection.copper
        if not faults:
            for_factory = factory_files(copper, inspection.plots, naming, self.fabrication.bom)
            files |= {prefix + name: content for name, content in for_factory.items()}
        return RoutedCard(
            name=card,
            board_file=board_file,
            users_board=users_board,
            is_autorouted=is_autorouted,
            naming=naming,
            inspection=inspection,
            faults=faults,
            differences=[difference for difference in differences if not difference.matters],
            widths=net_widths(copper, currents_a),
            couplings=[] if faults else estimate_couplings(assembly.circuit, copper, naming),
            files=files,
        )

    def _exported(self, name: str) -> str:
        """Return the text of one of the export's KiCad files."""
        if name not in self.fabrication.files:
            reasons = " ".join(note for note in self.fabrication.notes if "footprint" in note)
            raise MissingToolError(f"There is no {name} to route. {reasons}")
        return str(self.fabrication.files[name])

    def _kicad(self, card: str, naming: Naming) -> KiCad:
        """Set KiCad up with the export's own design rules, whatever the user has made of the project's."""
        rule_files = {f"{card}.kicad_pro": project_settings(card, naming.kinds)}
        isolation = f"{card_folder(self.fabrication.assembly, card)}{card}.kicad_dru"
        if isolation in self.fabrication.files:
            rule_files[f"{card}.kicad_dru"] = self._exported(isolation)
        return KiCad(self.kicad_python, card, rule_files)


def _shared_designators(naming: Naming, parts: Sequence[FoundPart]) -> Iterator[str]:
    """Yield a fault for each designator that a part to be mounted shares with another footprint of the board."""
    counts = Counter(part.reference for part in parts)
    for reference in sorted({part.reference for _, part in naming.pairs}):
        if counts[reference] > 1:
            yield (
                f"{counts[reference]} footprints are called {reference}, so a factory could not tell where each "
                "part goes. Give each a designator of its own."
            )
