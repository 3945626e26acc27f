"""A difference amplifier that sums the electrodes with signed weights, r_feedback over each resistor.

It stands before the coupling capacitor, so that no capacitor's tolerance spoils the cancelling of common noise.
"""

from collections.abc import Sequence

from analogmf.drawing import BUS_X, LOWER, NODE, OUTPUT, ROW_PITCH, Canvas, motifs
from analogmf.errors import InputError, nearest
from analogmf.parts.op470 import OP470
from analogmf.parts.rails import GROUND
from analogmf.settings import AUTO, NONE, Setting, resistor
from analogmf.signals.primitives import Signal, Sum
from analogmf.stages.kit import Stage, Wiring


def _side(name: str, help: str) -> Setting:
    return Setting(name, {}, help, "Ω", 1.0, 1e9, scope="lane", shape="table")


_WEIGHTS_A_PANEL = 8


def _row(electrode: str, electrodes: tuple[str, ...], side: str) -> int:
    names = [name.lower() for name in electrodes]
    if electrode.lower() not in names:
        raise InputError(
            f"network.{side} names {electrode!r}, which is not in input.electrodes. "
            f"Add it there, or use {nearest(electrode, electrodes)!r}."
        )
    return names.index(electrode.lower())


def _draw_bank(canvas: Canvas, roles: Sequence[str]) -> None:
    for row, role in enumerate(roles):
        motifs.fed_through(canvas, role, (0, -ROW_PITCH * row))
    canvas.wire((0, -ROW_PITCH * (len(roles) - 1)), (0, 0))
    canvas.output(canvas.net(roles[0], "2"), (0, 0))


class Network(Stage):
    """Signed sum of the electrodes. With plus and minus empty, the first electrode alone."""

    settings = (
        resistor("r_feedback", NONE, '"none" leaves the stage out', NONE, scope="lane"),
        _side("plus", 'weights of +r_feedback/r, such as { Oz = "100k" }'),
        _side("minus", "weights of -r_feedback/r"),
        resistor("r_ground", AUTO, "+in to ground; auto: makes the weights as stated", AUTO, scope="lane"),
        resistor("r_balance", AUTO, "-in to ground; auto: fitted if needed", AUTO, NONE, scope="lane"),
    )
    name, scope, reads, gives, part_types = "network", "lane", ("electrodes",), ("eeg",), (OP470,)
    has_test_point, bench = False, ("sin(0 0.1 14)",)
    clipping_advice = "Lower network.r_feedback, or input.gain and input.rms"

    @staticmethod
    def wire(wiring: Wiring, nets: Sequence[str]) -> str:
        if not wiring.fitted("r_feedback"):
            if wiring.value("plus") or wiring.value("minus"):
                raise InputError('network.plus and network.minus need network.r_feedback, such as "100k".')
            return nets[0]
        electrodes, feedback = wiring.value("input.electrodes"), wiring.value("r_feedback")
        sides = {"plus": wiring.value("plus"), "minus": wiring.value("minus")}
        if not any(sides.values()):
            sides["plus"] = {electrodes[0]: feedback}
        out = wiring.port("weighted")
        for side, resistors in sides.items():
            for electrode, ohms in resistors.items():
                row = _row(electrode, electrodes, side)
                role = f"{side}{row + 1}"
                wiring.resistor(f"{side}.{electrode}", nets[row], wiring.net(side), ohms, role=role)

        # Both inputs must see the same conductance; the shortfall goes to ground.
        plus, minus = (sum(1 / ohms for ohms in resistors.values()) for resistors in sides.values())
        shortfall = minus + 1 / feedback - plus
        balance = wiring.value("r_balance")
        if balance == AUTO and shortfall < 0.1 / feedback:
            balance = wiring.preferred("r_balance", 1 / (1 / feedback - shortfall))
        if balance not in (AUTO, NONE):
            wiring.resistor("r_balance", wiring.net("minus"), GROUND, balance)
            shortfall += 1 / balance
        wiring.resistor("r_ground", wiring.net("plus"), GROUND, auto=1 / (shortfall or 1e-30))
        wiring.resistor("r_feedback", wiring.net("minus"), out)
        wiring.device(OP470, "amp", plus=wiring.net("plus"), minus=wiring.net("minus"), out=out)
        return out

    def behaviour(self, electrodes: tuple[Signal, ...]) -> Signal:
        rows = range(1, len(electrodes) + 1)
        plus, minus = ([self.conductance(f"{side}{row}") for row in rows] for side in ("plus", "minus"))
        feedback, bias = self("r_feedback"), self("amp", "bias")
        noise_gain = 1 + feedback * (sum(minus) + self.conductance("r_balance"))
        star = sum(plus) + self.conductance("r_ground")
        offset = noise_gain * (self("amp", "offset") - bias / star) + bias * feedback
        weights = [noise_gain * up / star - feedback * down for up, down in zip(plus, minus, strict=True)]
        load = 1 / feedback + self.of("buffer", self.lane).conductance("r_bias")
        return self.clipped(Sum(electrodes, weights, offset), load_siemens=load)

    @staticmethod
    def draw(canvas: Canvas) -> None:
        """Many electrodes' resistors stand in panels of their own."""
        banked = sum(role.startswith(("plus", "minus")) for role in canvas.parts) > _WEIGHTS_A_PANEL
        motifs.inverting(canvas)
        canvas.output(canvas.net("amp", "out"), OUTPUT)
        for side, pin, shunt, way in (("plus", LOWER, "r_ground", -1), ("minus", NODE, "r_balance", 1)):
            roles = [role for role in canvas.parts if role.startswith(side)]
            for first in range(0, len(roles) * banked, _WEIGHTS_A_PANEL):
                _draw_bank(canvas.beside(side, canvas.parts), roles[first : first + _WEIGHTS_A_PANEL])
            rows = [side] if banked and roles else roles[::-way]
            rows += [shunt] * (shunt in canvas.parts)
            for row, role in enumerate(rows):
                end = (BUS_X, way * (1.2 + ROW_PITCH * row))
                if role == side:
                    canvas.source(canvas.net("amp", side), end)
                elif role == shunt:
                    canvas.part(shunt, end, (BUS_X - 2.6, end[1]))
                    canvas.ground((BUS_X - 2.6, end[1]))
                else:
                    motifs.fed_through(canvas, role, end)
            if rows:
                canvas.wire(pin, (BUS_X, pin[1]), end)
