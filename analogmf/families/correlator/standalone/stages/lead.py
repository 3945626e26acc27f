"""The protection on each electrode's lead, and the pull-down that shows when the electrode has come off.

The resistor limits the current into the person if the amplifier fails, and that into the clamp when static discharges.
The pull-down draws 15 nA through the electrode. Without an electrode, it takes the input to ground.
"""

from analogmf.core.settings import resistor
from analogmf.drawing import Canvas, motifs
from analogmf.drawing.by_label import draw_box
from analogmf.families.correlator.standalone.stages.body import BodyLoop, impedances_ohms, with_hum
from analogmf.parts.bav199 import BAV199
from analogmf.parts.rails import GROUND, POSITIVE_RAIL
from analogmf.parts.resistor import FOUR_K_T
from analogmf.signals.primitives import Signal
from analogmf.stages.kit import Stage, Wiring


class LeadProtection(Stage):
    """The protection of each input: a series resistor and a clamp, with a pull-down that shows a lead that is off."""

    settings = (
        resistor("r_protection", "75k", "limits the current into the person if the amplifier fails"),
        resistor("r_pull_down", "100M", "takes the input to ground when its electrode is off"),
    )
    name = "lead"
    scope = "electrode"
    reads = ("electrodes",)
    gives = ("protected",)
    part_types = (BAV199,)
    # One cracked or bridged array must not take away the protection of several leads.
    discrete = ("r_protection",)
    has_test_point = False
    bench = ("sin(0 10u 14)",)

    @staticmethod
    def wire(wiring: Wiring, electrode: str) -> str:
        """Wire the series resistor, and behind it the clamp to both rails and the pull-down."""
        protected = wiring.net("out")
        wiring.resistor("r_protection", electrode, protected)
        wiring.device(BAV199, "clamp", anode=GROUND, middle=protected, cathode=POSITIVE_RAIL)
        wiring.resistor("r_pull_down", protected, GROUND)
        return protected

    @property
    def row(self) -> int:
        """The index of this lead's electrode among the board's inputs."""
        return int(self.branch.removeprefix("e")) - 1

    def behaviour(self, scalp: Signal) -> Signal:
        """Return the amplifier's input: the EEG, on the DC level and with the hum that `BodyLoop` works out."""
        loop = BodyLoop(self.graph)
        inputs_v, _ = loop.resting_v
        hum_v, _ = loop.hum_v(self.setting("scalp.mains"))
        eeg = loop.lead_gains()[self.row] * scalp
        return with_hum(eeg, self.graph.board, hum_v[self.row]) + inputs_v[self.row]

    def noise(self, frequency_hz: float) -> float:
        """Return the thermal noise, in V²/Hz, of the electrode and the protection beside the pull-down."""
        source_ohms = impedances_ohms(self.graph.board)[self.row] + self("r_protection")
        return float(FOUR_K_T / (1 / source_ohms + 1 / self("r_pull_down")))

    @staticmethod
    def draw(whole: Canvas) -> None:
        """Draw the series resistor with the pull-down, and the clamp beside them."""
        motifs.divider(whole.beside("protection", whole.parts), "r_protection", "r_pull_down")
        draw_box(whole.beside("clamp", whole.parts), "clamp")
