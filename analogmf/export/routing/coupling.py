"""What a routed board couples from its clocks and LEDs into its inputs, beside the limits that `check` gives."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from analogmf.board.circuit import Circuit
from analogmf.board.circuit.resistances import Resistances
from analogmf.drawing.picture import XY
from analogmf.engines.disturbance import GROUND, LEAD, SUPPLY
from analogmf.export.routing.capacitance import Conductor
from analogmf.export.routing.copper import BACK, FRONT, Copper
from analogmf.export.routing.naming import Naming
from analogmf.export.routing.planes import shared_ohms
from analogmf.parts import rails
from analogmf.studies.check.coupling import largest_couplings, with_poor_contact

STRAY = "layout.stray"
# A capacitance between two nets is multiplied by this, for the solder mask, the vias' barrels and the parts' leads.
_MARGIN = 2.0


@dataclass(frozen=True)
class Coupling:
    """One parasitic of a routed board.

    Attributes
    ----------
    name : str
        What it lies between.
    key : str
        The board-file key that stands for it in a simulation.
    estimate : float or None
        Its size, or None if the board lacks the planes that the estimate needs.
    limit : float
        The most that `check` allows, which may be infinite. For layout.stray it is what `check` assumed.
    unit : str
        "F" or "Ω".
    net : str
        The net that is hit hardest.
    """

    name: str
    key: str
    estimate: float | None
    limit: float
    unit: str
    net: str

    @property
    def is_within_limit(self) -> bool:
        """Whether it was estimated, and is no more than its limit."""
        return self.estimate is not None and self.estimate <= self.limit


def estimate_couplings(circuit: Circuit, copper: Copper, naming: Naming) -> list[Coupling]:
    """Estimate a card's parasitics from its copper. Those whose nets are not on the card are left out.

    Parameters
    ----------
    circuit : Circuit
        The simulated circuit, which sets the limits.
    copper : Copper
        The routed card, with its zones filled.
    naming : Naming
        What the circuit's nets and components are called on that card.
    """
    limits = largest_couplings(circuit)
    return [*_capacitances(circuit, copper, naming, limits[LEAD]), *_resistances(copper, naming, limits)]


def _capacitances(
    circuit: Circuit, copper: Copper, naming: Naming, lead_limit_f: float
) -> Iterator[Coupling]:
    """Yield the worst capacitance from all LEDs and all clocks into an input, and the worst on an op-amp's input."""
    kinds = naming.kinds
    # The estimates see only the outer layers, and take the inner ones to be unbroken planes.
    has_planes = bool(copper.plane_nets) and all(track.layer in (FRONT, BACK) for track in copper.tracks)
    lands = {layer: copper.lands(layer) for layer in (FRONT, BACK)}

    def conductors(nets: Collection[str]) -> list[Conductor]:
        return [
            Conductor(
                (track for track in copper.tracks if track.net in nets and track.layer == layer),
                (land for land in lands[layer] if land.net in nets),
            )
            for layer in lands
        ]

    def worst(name: str, key: str, farads: Mapping[str, float], limit_f: float) -> Coupling:
        net = max(sorted(farads), key=farads.__getitem__)
        return Coupling(name, key, float(farads[net]) if has_planes else None, limit_f, "F", net)

    weights = _input_weights(circuit, naming)
    victims = {net: conductors({net}) for net in weights.keys() | kinds.amplifier_inputs}
    for name, nets in {"LED tracks": kinds.leds, "clock and logic tracks": kinds.clocks}.items():
        if nets and weights:
            sources = conductors(nets)
            farads = {
                net: _MARGIN * weight * sum(map(Conductor.mutual_f, victims[net], sources))
                for net, weight in weights.items()
            }
            yield worst(f"all {name} to an input", LEAD, farads, lead_limit_f)
    if kinds.amplifier_inputs:
        # The simulation gives each input its own stray, so the inputs on one net share that net's capacitance.
        op_amps = [part for part in circuit.parts if part.type.is_op_amp]
        pins = Counter(naming.nets.get(part.nets[pin]) for part in op_amps for pin in ("plus", "minus"))
        farads = {
            net: sum(side.to_plane_f for side in victims[net]) / pins[net] for net in kinds.amplifier_inputs
        }
        yield worst("an op-amp's input to the planes", STRAY, farads, circuit.board.get(STRAY))


def _input_weights(circuit: Circuit, naming: Naming) -> dict[str, float]:
    """Return how many farads at an electrode's lead do the same harm as one farad at each net of the inputs.

    A current into a net that lies one resistor behind an input acts like that current times the resistance at the
    input. At the lead, it would meet the electrode's impedance and then the bio-amplifier's gain. An input itself
    counts in full, though a bio-amplifier that drives it makes it far less sensitive than a lead. The inverting input
    of an op-amp counts as much as its other input.
    """
    board = circuit.board
    lead_ohms = abs(board.family.pickup(with_poor_contact(circuit).graph, np.zeros(1)).lead[0, 0])
    electrode_ohms = lead_ohms if board.family.takes_scalp_volts else board.get("input.impedance")
    weights = dict.fromkeys(circuit.inputs, 1.0)
    resistors = Resistances(circuit).on
    for net in circuit.inputs:
        for far_net, ohms, _ in resistors.get(net, ()):
            if lead_ohms and naming.nets.get(far_net) in naming.kinds.amplifier_inputs:
                weight = (electrode_ohms + ohms) / lead_ohms
                weights[far_net] = max(weights.get(far_net, 0.0), weight)
    for part in circuit.parts:
        if part.type.is_op_amp and part.nets["plus"] in weights and part.nets["minus"] != part.output:
            weights.setdefault(part.nets["minus"], weights[part.nets["plus"]])
    return {naming.nets[net]: weight for net, weight in weights.items() if net in naming.nets}


def _resistances(copper: Copper, naming: Naming, limits: Mapping[str, float]) -> Iterator[Coupling]:
    """Yield the resistance of ground and of the positive supply that the LEDs share with the inputs and op-amps."""
    kinds = naming.kinds
    loads = {pad.reference for pad in copper.pads if pad.net in kinds.leds}
    victims = {pad.reference for pad in copper.pads if pad.net in kinds.inputs | kinds.amplifier_inputs}

    def pads_of(references: Collection[str], net: str) -> list[XY]:
        return [pad.centre for pad in copper.pads if pad.reference in references and pad.net == net]

    for key, rail, title in ((GROUND, rails.GROUND, "ground"), (SUPPLY, rails.POSITIVE_RAIL, "V+")):
        net = naming.nets.get(rail, "")
        if pads_of(loads, net) and pads_of(victims, net):
            entries = pads_of(naming.sources(rail), net)
            ohms = None
            if entries:
                ohms = shared_ohms(copper, net, entries[0], pads_of(loads, net), pads_of(victims, net))
            yield Coupling(f"{title} that the LEDs share with the inputs", key, ohms, limits[key], "Ω", net)
