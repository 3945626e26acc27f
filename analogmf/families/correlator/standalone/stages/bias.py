"""The average of the amplifiers' outputs, and the bias drive that holds it at the common through the body.

The drive gives the body a DC level in the middle of the amplifiers' range, and takes up the mains current. Two
resistors in series limit its current into the person, so that one of them still does if the other fails.
"""

from collections.abc import Iterable, Sequence

from analogmf.core.arrays import Number
from analogmf.core.findings import Fix, Limit, Reading
from analogmf.core.quantities import format_quantity
from analogmf.core.settings import capacitor, resistor
from analogmf.drawing import LOWER, NODE, NODE_X, OUTPUT, OUTPUT_X, UPPER, Canvas, motifs
from analogmf.families.correlator.standalone.stages.body import BodyLoop, with_hum
from analogmf.parts.tlv9044 import TLV9044
from analogmf.signals.primitives import Signal, Sum
from analogmf.stages.kit import Stage, Wiring
from analogmf.stages.kit.nodal import LinearStage

# Beyond its swing the drive no longer holds the body still, and the hum on all inputs grows steeply.
_SHARE_OF_SWING = Limit.at_most("%", warning=0.8, failure=1.0)


class Average(LinearStage):
    """The average of the amplifiers' outputs, which is the reference of every input."""

    settings = (resistor("r", "100k", "from each amplifier to the follower"),)
    name = "average"
    scope = "board"
    reads = ("amplified",)
    gives = ("average",)
    part_types = (TLV9044,)
    has_test_point = False
    clipping_advice = "Mend the bias electrode's contact"

    @staticmethod
    def wire(wiring: Wiring, amplified: Sequence[str]) -> str:
        """Wire equal resistors from all amplifiers to a follower."""
        node = wiring.net("node")
        out = wiring.net("out")
        for number, net in enumerate(amplified, 1):
            wiring.resistor("r", net, node, role=f"r_e{number}")
        wiring.device(TLV9044, "amp", plus=node, minus=out, out=out)
        return out

    @staticmethod
    def draw(canvas: Canvas) -> None:
        """Draw the follower, and the resistors in a column before it."""
        motifs.follower(canvas)
        ends = []
        for row, role in enumerate(role for role in canvas.parts if role != "amp"):
            ends.append((motifs.BUS_X, UPPER[1] - motifs.ROW_PITCH * row))
            motifs.fed_through(canvas, role, ends[-1])
        canvas.wire(UPPER, *ends)


class BiasDrive(Stage):
    """The bias drive, which feeds the inverted average of the inputs back to the body."""

    settings = (
        resistor("r_in", "1.5k", "from the average; so low a load also keeps that follower stable"),
        resistor("r_feedback", "120k", "sets the gain at DC, r_feedback/r_in"),
        capacitor(
            "c_feedback", "22n", "with r_feedback, sets where the gain begins to fall: 58 Hz by default"
        ),
        resistor("r_zero", "3.9k", "in series with c_feedback, to keep the loop through the body stable"),
        resistor("r_protection", "169k", "twice in series; limits the current into the bias electrode"),
    )
    name = "bias_drive"
    scope = "board"
    reads = ("average",)
    gives = ("bias_lead",)
    part_types = (TLV9044,)
    discrete = ("r_protection",)
    starts_settled = True
    has_test_point = False
    clipping_advice = "Mend the bias electrode's contact, or move away from mains wiring"

    @staticmethod
    def wire(wiring: Wiring, average: str) -> str:
        """Wire an inverting amplifier, and two resistors from it to the bias electrode's lead."""
        node = wiring.net("node")
        drive = wiring.net("drive")
        lead = wiring.net("lead")
        wiring.resistor("r_in", average, node)
        wiring.resistor("r_feedback", node, drive)
        wiring.resistor("r_zero", node, wiring.net("zero"))
        wiring.capacitor("c_feedback", wiring.net("zero"), drive)
        wiring.device(TLV9044, "amp", plus=wiring.common, minus=node, out=drive)
        wiring.resistor("r_protection", drive, wiring.net("between"), role="r_first")
        wiring.resistor("r_protection", wiring.net("between"), lead, role="r_second")
        return lead

    def behaviour(self, average: Signal) -> Signal:
        """Return the drive's DC level and its hum. What it does to the inputs is part of the stage `lead`."""
        resting_v, hum_v = self._output_v()
        return self.clipped(with_hum(Sum(offset=resting_v), self.graph.board, hum_v), name="bias.drive.out")

    def rules(self) -> dict[str, Iterable[Reading]]:
        """Judge whether the drive's swing is enough to take up the mains current, on top of the electrodes' offsets."""
        resting_v, hum_v = self._output_v()
        low_v, high_v = self.swing()
        peak_v = abs(resting_v - (low_v + high_v) / 2) + abs(hum_v)
        current = format_quantity(self.setting("scalp.mains_current"), "A")
        what = f"{current} of mains and the offsets take {{}} of the bias drive's swing"
        fix = Fix(self.clipping_advice)
        return {"bias drive": [self.judged(2 * peak_v / (high_v - low_v), _SHARE_OF_SWING, what, "amp", fix)]}

    def _output_v(self) -> tuple[Number, Number]:
        """Return the DC volts at the op-amp's output, and the complex amplitude of the hum that it would give."""
        loop = BodyLoop(self.graph)
        _, resting_v = loop.resting_v
        _, hum_v = loop.hum_v(self.setting("scalp.mains"))
        return resting_v, hum_v

    @staticmethod
    def draw(whole: Canvas) -> None:
        """Draw the inverting amplifier, and the two protective resistors beside it."""
        canvas = whole.beside("amplifier", whole.parts)
        motifs.inverting(canvas)
        motifs.fed_through(canvas, "r_in", NODE)
        canvas.source(canvas.net("amp", "plus"), LOWER)
        canvas.output(canvas.net("amp", "out"), OUTPUT)
        top_y = 4.2
        left_x = NODE_X - 2.0
        canvas.wire((NODE_X, motifs.FEEDBACK_Y), (left_x, motifs.FEEDBACK_Y), (left_x, top_y))
        canvas.part("r_zero", (left_x, top_y), (0, top_y))
        canvas.part("c_feedback", (0, top_y), (OUTPUT_X, top_y))
        canvas.wire((OUTPUT_X, top_y), (OUTPUT_X, motifs.FEEDBACK_Y))

        canvas = whole.beside("protection", whole.parts)
        motifs.fed_through(canvas, "r_first", (0, 0))
        canvas.part("r_second", (0, 0), (2.6, 0))
        canvas.output(canvas.net("r_second", "2"), (2.6, 0))
