"""The noise level of a self-paced board, from which its threshold follows the EEG.

One more multiplexer samples the band-passed spatial filters in turn, and a precision rectifier averages what it passes:

    level = G · Σₖ sₖ · mean|xₖ|

The memory gives each spatial filter xₖ a share sₖ of the steps, and the common gets the rest. So calibration sets both
the weights and the size of the threshold without changing a part.

Two averages of the level compete in the selector. A slow one has the integrators' time constant, and is the usual
threshold. A quick one is divided down, so that it takes over only when noise sets in suddenly.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from analogmf.core.arrays import Floats, Integers, Number
from analogmf.core.errors import InputError
from analogmf.core.findings import Fix, Limit, Reading
from analogmf.core.settings import AUTO, Setting, capacitor, resistor
from analogmf.drawing import LOWER, NODE, NODE_X, OUTPUT, OUTPUT_X, UPPER, Canvas, motifs
from analogmf.drawing.by_label import draw_box
from analogmf.families.correlator.stages.front_end import front_end_of
from analogmf.families.correlator.stages.integrator import multiplexed
from analogmf.families.correlator.stages.layout import NOISE_ADDRESS
from analogmf.families.correlator.stages.pacing import is_self_paced
from analogmf.parts.diode import SURFACE_DIODE
from analogmf.parts.hc4067 import ADDRESS, HC4067, INPUTS
from analogmf.parts.part_type import Part
from analogmf.parts.rails import GROUND
from analogmf.parts.tlv4333 import TLV4333
from analogmf.signals.primitives import Highest, Played, Pole, Signal, Sum
from analogmf.stages.kit import Stage, Wiring
from analogmf.stages.kit.wiring import Description

# The name under which a run records the quick average.
LEVEL_NODE = "noise.level.out"
# This input of the multiplexer is always on the common.
_COMMON_INPUT = 8
# An uncalibrated board's square waves read the first spatial filter, so it samples that one, in this share of steps.
# The threshold then stands at five or more standard deviations of an output on background EEG.
_SHARE_FOR_SQUARE_WAVES = 0.3
# A sequence is broadband, and gathers less of the EEG, most of which is slow.
_SHARE_FOR_SEQUENCES = 0.22
# If the bench test's photodetector reaches that filter too, a smaller share keeps it from counting as a bad signal.
_SHARE_FOR_BENCH_ONLY = 0.1
# The quick average must rise within the dwell, and yet hold enough EEG to be steady.
_QUICK = Limit("s", (0.12, 0.5), (0.03, 2.0))
_USUAL_QUICK_S = 0.25
# The slow average's time constant, as a share of the integrators'. A shorter one lets the threshold fall while the
# integrators still hold a burst of noise.
_SLOW = Limit("%", (0.7, 2.0), (0.25, 8.0))
# The share of the quick average that competes with the slow one.
_DIVIDER = Limit("%", (0.65, 0.87), (0.3, 0.97))
_USUAL_DIVIDER = 0.77
# The rectifier's gain on positive inputs, as a share of that on negative ones.
_SYMMETRY = Limit("%", (0.8, 1.25), (0.0, 4.0))
# The gain from the rectified signal to the level. Outside this range, calibration cannot reach the threshold.
_GAIN = Limit("", (6.0, 40.0), (2.0, 150.0))
_USUAL_GAIN = 15.0
# For the stability check, the sampled input is this far from the common, so that one of the diodes conducts. The
# rectifier has its least margin on a large input, on which the average would clip.
_CONDUCTING_V = {"rectifier": 1.0, "amp": 0.05}


def shares_of(board: Description, *, bench: bool = False) -> Floats:
    """Return the share of the steps in which a self-paced board samples each spatial filter's noise.

    Parameters
    ----------
    board : Description
        Its `noise_level.shares` hold them, once it is calibrated.
    bench : bool
        Whether to give those of an uncalibrated board.

    Returns
    -------
    ndarray, shape (spatial filters,)

    Raises
    ------
    InputError
        If the board does not state one share for each spatial filter, or they add up to more than 1.
    """
    count = front_end_of(board).filter_count(board)
    stated = board.get("noise_level.shares")
    if bench or stated == (AUTO,):
        share = _SHARE_FOR_SQUARE_WAVES if board.frequencies else _SHARE_FOR_SEQUENCES
        if front_end_of(board).bench_reaches_first_filter(board):
            share = _SHARE_FOR_BENCH_ONLY
        return front_end_of(board).noise_sampling * share * np.eye(count)[0]
    if AUTO in stated or len(stated) != count or sum(stated) > 1 + 1e-9:
        raise InputError(
            f"noise_level.shares must hold a number for each of the board's {count} spatial filters, and together no "
            "more than 1, since they share one multiplexer's steps. Calibrate again, or set it to auto."
        )
    return np.array(stated)


def sampled_inputs(board: Description, steps: int, *, bench: bool = False) -> Integers:
    """Return the input that the noise level's multiplexer passes at each step of the loop, spread evenly in time.

    Parameters
    ----------
    board : Description
        It gives each spatial filter's share of the steps.
    steps : int
        The number of steps in the loop.
    bench : bool
        Whether to give the inputs of an uncalibrated board.

    Returns
    -------
    ndarray of int, shape (steps,)
    """
    ends = np.rint(steps * np.cumsum(np.r_[0.0, shares_of(board, bench=bench)])).astype(int)
    counts = np.diff(ends, append=steps)
    inputs = np.repeat([*range(len(counts) - 1), _COMMON_INPUT], counts)
    due = np.concatenate([(np.arange(count) + 0.5) / max(count, 1) for count in counts])
    return inputs[np.argsort(due, kind="stable")]


class NoiseLevel(Stage):
    """Self-paced: a multiplexer and a rectifier measure the EEG's level, which sets the threshold."""

    settings = (
        Setting(
            "shares",
            [AUTO],
            "each spatial filter's share of the multiplexer's steps, which calibration sets",
            "",
            0.0,
            1.0,
            (AUTO,),
            shape="list",
        ),
        resistor(
            "r_in", "68.1k", "the rectifier's input and feedback resistors, and the one that bypasses it"
        ),
        resistor("r_half_wave", "34k", "from the rectifier into the average; half of r_in"),
        resistor("r_feedback", "1.02M", "sets the gain, r_feedback/r_in"),
        capacitor("c_quick", "220n", "with r_feedback, sets the quick average's time constant"),
        resistor("r_slow", "1.78M", "with c_slow, sets the slow average's time constant"),
        capacitor("c_slow", "1u", "holds the slow average, a film type"),
        resistor("r_top", "30.1k", "with r_bottom, divides the quick average down"),
        resistor("r_bottom", "100k", "from that divider's tap to the common"),
    )
    name = "noise_level"
    scope = "board"
    reads = ("positive", *NOISE_ADDRESS)
    gives = ("noise_level", "following_threshold")
    part_types = (HC4067, TLV4333, SURFACE_DIODE)
    clipping_advice = "Lower noise_level.r_feedback, or the input's level"

    @classmethod
    def is_populated(cls, board: Description) -> bool:
        """Return whether the board is self-paced."""
        return is_self_paced(board)

    @staticmethod
    def wire(wiring: Wiring, positive: Sequence[str], *address: str) -> tuple[str, tuple[str, str]]:
        """Wire the multiplexer, a full-wave rectifier whose second op-amp also averages, and the two thresholds.

        Parameters
        ----------
        wiring : Wiring
            Where the parts are added.
        positive : sequence of str
            The net of each band-passed spatial filter.
        *address : str
            The nets of the multiplexer's four address bits.

        Returns
        -------
        level : str
            The net of the quick average.
        thresholds : tuple of str
            The nets of the slow average, and of the divided quick one.
        """
        common = wiring.common
        chosen = wiring.net("chosen")
        input_pins = dict.fromkeys(INPUTS, common) | dict(zip(INPUTS, positive, strict=False))
        address_pins = dict(zip(ADDRESS, address, strict=True))
        wiring.device(HC4067, "mux", common=chosen, disable=GROUND, **input_pins, **address_pins)

        # The first op-amp inverts the positive half waves, and gives nothing for the negative ones.
        rectifier_node = wiring.net("first")
        drive = wiring.net("drive")
        half_wave = wiring.net("half")
        wiring.resistor("r_in", chosen, rectifier_node)
        wiring.resistor("r_in", rectifier_node, half_wave, role="r_over")
        wiring.device(TLV4333, "rectifier", plus=common, minus=rectifier_node, out=drive)
        wiring.device(SURFACE_DIODE, "passing", anode=half_wave, cathode=drive)
        wiring.device(SURFACE_DIODE, "catching", anode=drive, cathode=rectifier_node)

        # The second adds twice those to the signal itself, inverts the sum, and averages it.
        node = wiring.net("node")
        level = wiring.net("out")
        wiring.resistor("r_in", chosen, node, role="r_bypass")
        wiring.resistor("r_half_wave", half_wave, node)
        wiring.resistor("r_feedback", node, level)
        wiring.capacitor("c_quick", node, level)
        wiring.device(TLV4333, "amp", plus=common, minus=node, out=level)

        slow = wiring.net("slow")
        quick = wiring.net("quick")
        wiring.resistor("r_slow", level, slow)
        wiring.capacitor("c_slow", slow, common)
        wiring.resistor("r_top", level, quick)
        wiring.resistor("r_bottom", quick, common)
        return level, (slow, quick)

    def gains(self) -> tuple[Number, Number]:
        """Return the level's gain on the size of a positive input, and on that of a negative one."""
        from_mux = 1 / (1 + self("mux", "r_on") * (1 / self("r_in") + 1 / self("r_bypass")))
        bypassed = from_mux * self("r_feedback") / self("r_bypass")
        rectified = from_mux * self("r_over") / self("r_in") * self("r_feedback") / self("r_half_wave")
        return rectified - bypassed, bypassed

    def quick_s(self) -> Number:
        """Return the time constant of the quick average."""
        return self("r_feedback") * self("c_quick")

    def slow_s(self) -> Number:
        """Return the time constant of the slow average, which follows the quick one."""
        return self("r_slow") * self("c_slow")

    def divider(self) -> Number:
        """Return the share of the quick average that competes with the slow one."""
        return self("r_bottom") / (self("r_top") + self("r_bottom"))

    def behaviour(self, positive: Sequence[Signal], *address: Played) -> tuple[Signal, tuple[Signal, Signal]]:
        """Return the quick average of the rectified spatial filters, and the two thresholds that follow it.

        Each spatial filter is rectified before the multiplexer and not after, which is the same, because an engine's
        time step may span two of the multiplexer's. The rectifier's offset, a few microvolts, is left out.

        Parameters
        ----------
        positive : sequence of Signal
            Each band-passed spatial filter.
        *address : Played
            The multiplexer's four address bits.
        """
        positive_gain, negative_gain = self.gains()
        rectified = [Highest([positive_gain * signal, -negative_gain * signal]) for signal in positive]
        passed = multiplexed(rectified, address)
        offset_v = self("amp", "offset") + self("amp", "bias") * self("r_feedback")
        level = self.clipped(Pole(Sum(tuple(passed), [1] * len(passed), offset_v), self.quick_s()))
        return level, (Pole(level, self.slow_s()), self.divider() * level)

    def closing(self, amplifier: Part) -> dict[str, float]:
        """Return the voltages under which an op-amp's stability is checked: the first input is passed, and positive."""
        mux = self.parts["mux"].nets
        voltages = {mux[pin]: self.vn for pin in ADDRESS}
        if amplifier.block == self.block.number:
            voltages[mux[INPUTS[0]]] = _CONDUCTING_V[amplifier.role]
        return voltages

    def rules(self) -> dict[str, Iterable[Reading]]:
        """Judge the rectifier's gain and symmetry, the time constants of both averages, and the quick one's divider."""
        positive_gain, gain = self.gains()
        symmetry = positive_gain / gain
        slow_share = self.slow_s() / (self.setting("integrator.r_leak") * self.setting("integrator.c_leaky"))
        top_ohms = self("r_bottom") * (1 / _USUAL_DIVIDER - 1)
        # Each value comes with its limit, its wording, the part to change and the factor that would mend it.
        judged = (
            (gain, _GAIN, "the rectifier's gain is {}", "r_feedback", _USUAL_GAIN / gain),
            (
                symmetry,
                _SYMMETRY,
                "the rectifier passes positive half waves at {} of the negative ones",
                "r_half_wave",
                (symmetry + 1) / 2,
            ),
            (
                self.quick_s(),
                _QUICK,
                "the quick average has a time constant of {}",
                "c_quick",
                _USUAL_QUICK_S / self.quick_s(),
            ),
            (
                slow_share,
                _SLOW,
                "the slow average has {} of the integrators' time constant",
                "r_slow",
                1 / slow_share,
            ),
            (
                self.divider(),
                _DIVIDER,
                "{} of the quick average acts as a threshold",
                "r_top",
                top_ohms / self("r_top"),
            ),
        )
        return {
            "noise level": [
                self.judged(
                    value, limit, what, role, Fix(f"Change noise_level.{role}", self.scaled(role, factor))
                )
                for value, limit, what, role, factor in judged
            ]
        }

    @staticmethod
    def draw(whole: Canvas) -> None:
        """Draw the multiplexer, the half-wave rectifier, the averaging op-amp and the two thresholds side by side."""
        parts = whole.parts
        draw_box(whole.beside("multiplexer", parts), "mux")

        canvas = whole.beside("rectifier", parts)
        half_wave = (OUTPUT_X + 2.4, 0)
        canvas.amplifier("rectifier")
        canvas.source(canvas.net("rectifier", "plus"), LOWER)
        motifs.fed_through(canvas, "r_in", NODE)
        canvas.wire(UPPER, NODE, (NODE_X, 2.4), (NODE_X, 4))
        canvas.part("catching", (OUTPUT_X, 2.4), (NODE_X, 2.4))
        canvas.wire((OUTPUT_X, 2.4), OUTPUT)
        canvas.part("passing", half_wave, OUTPUT)
        canvas.part("r_over", (NODE_X, 4), (half_wave[0], 4))
        canvas.wire((half_wave[0], 4), half_wave)
        canvas.output(canvas.net("passing", "anode"), half_wave)

        canvas = whole.beside("average", parts)
        motifs.inverting(canvas)
        motifs.above_feedback(canvas, "c_quick")
        canvas.source(canvas.net("amp", "plus"), LOWER)
        motifs.fed_through(canvas, "r_half_wave", NODE)
        motifs.fed_through(canvas, "r_bypass", (NODE_X, motifs.FEEDBACK_Y))
        canvas.output(canvas.net("amp", "out"), OUTPUT)

        for title, series, shunt in (("slow", "r_slow", "c_slow"), ("quick", "r_top", "r_bottom")):
            motifs.divider(whole.beside(title, parts), series, shunt)
