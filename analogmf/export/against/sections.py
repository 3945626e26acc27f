"""Finding which section of an IC or an array does which work in a KiCad file.

Layout often swaps like sections, such as the op-amps of a quad package, to shorten tracks. The circuit stays the same.
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from analogmf.export.against.nets import Pairs, match_nets, other_ends
from analogmf.export.kicad.syntax import net_title
from analogmf.parts.led import LED_BAR


@dataclass(frozen=True)
class _Section:
    """One section of a package, with the pins that are its alone.

    Attributes
    ----------
    package : int
        The index of its package among the pairs.
    letter : str
        Its letter within the package.
    pads : list of int
        The numbers of those pins, in the same order for every section of its type.
    simulated, found : list of str
        The net on each of them in the simulated circuit and in the file, or "" if there is none.
    is_symmetric : bool
        Whether it works either way round, as an array's resistor does.
    """

    package: int
    letter: str
    pads: list[int]
    simulated: list[str]
    found: list[str]
    is_symmetric: bool


def with_sections_as_found(pairs: Pairs) -> tuple[Pairs, dict[str, str]]:
    """Move the work of each simulated section to the like section whose nets in the file suit it best.

    Sections are alike if they are on one printed board, in packages of the same product whose shared pins, such as the
    supply's, are on the same nets.

    Parameters
    ----------
    pairs : sequence of (Component, FoundPart)
        Each exported component, with the part of the file that corresponds to it.

    Returns
    -------
    rearranged : sequence of (Component, FoundPart)
        The same pairs, with the components' nets on other pads. They still make the simulated circuit.
    moves : dict of str to str
        For each section that has moved, such as "U2A", the section of the file that does its work.
    """
    groups = _like_sections(pairs)
    pins = [dict(component.pins) for component, _ in pairs]
    for section in (section for group in groups for section in group):
        for pad in section.pads:
            pins[section.package].pop(pad, None)
    # At first, only the pads that cannot move say which net is which.
    known = match_nets(_with_pins(pairs, pins))
    known_count = -1
    places: list[list[_Section]] = []
    while len(known) > known_count:
        known_count = len(known)
        places = [_best_places(group, known) for group in groups]

    moves = {}
    for group, group_places in zip(groups, places, strict=True):
        for section, place in zip(group, group_places, strict=True):
            pins[place.package] |= {
                pad: net for pad, net in zip(place.pads, section.simulated, strict=True) if net
            }
            if place is not section:
                simulated_label = pairs[section.package][0].reference + section.letter
                moves[simulated_label] = pairs[place.package][1].reference + place.letter
    return _with_pins(pairs, pins), moves


def _with_pins(pairs: Pairs, pins: Sequence[Mapping[int, str]]) -> Pairs:
    return [
        (replace(component, pins=nets), part) for (component, part), nets in zip(pairs, pins, strict=True)
    ]


def _like_sections(pairs: Pairs) -> list[list[_Section]]:
    """Return the sections of all packages, in groups within which any can do the work of any other."""
    groups: dict[Hashable, list[_Section]] = defaultdict(list)
    for index, (component, part) in enumerate(pairs):
        sections = component.parts[0].type.sections if component.parts else {}
        # A person tells the LEDs of a bar apart by their places, so those are not alike.
        if len(sections) < 2 or component.article == LED_BAR.article:
            continue
        first, second, *_ = sections.values()
        own_pins = [pin for pin in first if first[pin] != second[pin]]
        shared_nets = tuple(component.pins.get(pad) for pin, pad in first.items() if pin not in own_pins)
        for letter, pad_of in sections.items():
            pads = [pad_of[pin] for pin in own_pins]
            simulated = [component.pins.get(pad, "") for pad in pads]
            found = [min(part.nets.get(str(pad), ()), default="") for pad in pads]
            groups[component.article, component.card, shared_nets].append(
                _Section(index, letter, pads, simulated, found, is_symmetric=bool(other_ends(component)))
            )
    return list(groups.values())


def _best_places(group: list[_Section], known: dict[str, str]) -> list[_Section]:
    """Return, for each simulated section, the one in the file that agrees with it on the most `known` nets.

    `known` maps the file's nets to simulated ones. A section that can have only one place shows what its other nets
    are, and those are added to it.
    """
    taken = set(known.values())
    # A net that is not known yet is "", and agrees only with another such net.
    titles = [[net_title(net) for net in section.simulated] for section in group]
    simulated = np.array([[title if title in taken else "" for title in row] for row in titles])
    found = np.array([[known.get(net, "") for net in section.found] for section in group])
    as_drawn = (simulated[:, None] == found[None]).sum(axis=2)
    turned = (simulated[:, None] == found[None, :, ::-1]).sum(axis=2)
    agreeing = np.maximum(as_drawn, turned) if group[0].is_symmetric else as_drawn
    # Where nothing decides, a section stays where it is. All these bonuses together are less than one pin.
    _, columns = linear_sum_assignment(agreeing + np.eye(len(group)) / (len(group) + 1), maximize=True)
    for row, column in enumerate(columns):
        if np.count_nonzero(agreeing[row] >= agreeing[row, column]) > 1:
            continue
        is_turned = agreeing[row, column] > as_drawn[row, column]
        nets = group[column].found[::-1] if is_turned else group[column].found
        for title, net in zip(titles[row], nets, strict=True):
            if title and net and title not in taken and net not in known:
                known[net] = title
                taken.add(title)
    return [group[column] for column in columns]
