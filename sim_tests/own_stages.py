"""Stages and a family from outside the package. Importing them registers nothing."""

from analogmf import extend as x
from analogmf.parts.led import INDICATOR_LED


class Mean(x.LinearStage):
    """Joins the channels."""

    name, settings = "mean", (x.resistor("r", "10k", "each"),)
    scope, reads, gives, part_types = "board", ("output",), ("mean",), (x.OP470,)

    @staticmethod
    def wire(wiring, outputs):
        for number, out in enumerate(outputs):
            wiring.resistor("r", out, wiring.net("star"), role=f"r{number}")
        wiring.device(x.OP470, "amp", plus=wiring.net("star"), minus=wiring.net("out"), out=wiring.net("out"))
        return wiring.net("out")


class Contrast(x.LinearStage):
    """Twice the channel's output, less the mean."""

    name, settings = "contrast", (x.resistor("r", "10k", "both"),)
    reads, gives, part_types = ("output", "mean"), ("output",), (x.OP470,)

    @staticmethod
    def wire(wiring, own, mean):
        wiring.resistor("r", mean, wiring.net("sum"), role="r_in")
        wiring.resistor("r", wiring.net("sum"), wiring.net("out"), role="r_feedback")
        wiring.device(x.OP470, "amp", plus=own, minus=wiring.net("sum"), out=wiring.net("out"))
        return wiring.net("out")


def single_supply_family():
    """A mid-rail, a gain of 10, and an indicator 0.5 V above the middle."""
    kind = x.op_amp_type(
        x.Article("RRO4", "Quad rail-to-rail op-amp", "Package_DIP:DIP-14_W7.62mm"),
        x.QUAD,
        offset="1m",
        bias="1p",
        swing_loss=0.05,
        r_out=50,
        supply_current="0.4m",
    )

    class MidRail(x.Stage):
        name, settings = "mid_rail", (x.resistor("r", "100k", "both"),)
        scope, part_types = "board", (kind,)

        @staticmethod
        def wire(wiring):
            wiring.resistor("r", "vp", wiring.net("tap"), role="top")
            wiring.resistor("r", wiring.net("tap"), "0", role="bottom")
            wiring.device(kind, "amp", plus=wiring.net("tap"), minus=wiring.common, out=wiring.common)

        def behaviour(self):
            return None

    class Gain(x.LinearStage):
        name, settings = "gain", (x.resistor("r", "10k", "in"), x.resistor("r_f", "90k", "feedback"))
        reads, gives, part_types = ("electrodes",), ("output",), (kind,)

        @staticmethod
        def wire(wiring, electrodes):
            wiring.resistor("r", wiring.common, wiring.net("sum"))
            wiring.resistor("r_f", wiring.net("sum"), wiring.net("out"))
            wiring.device(kind, "amp", plus=electrodes[0], minus=wiring.net("sum"), out=wiring.net("out"))
            return wiring.net("out")

    class Level(x.Stage):
        name, settings = "level", (x.resistor("r", "100k", "up"), x.resistor("r_low", "25k", "down"))
        reads, gives, part_types, has_test_point = ("output",), ("indicator",), (kind,), False

        @staticmethod
        def wire(wiring, out):
            wiring.resistor("r", "vp", wiring.net("tap"))
            wiring.resistor("r_low", wiring.net("tap"), wiring.common)
            wiring.device(kind, "amp", plus=wiring.net("tap"), minus=out, out=wiring.net("out"))
            return wiring.net("out")

        def behaviour(self, out):
            level_v = self.vp * self("r_low") / (self("r") + self("r_low"))
            return x.Switch(x.Compare(out, level_v, level_v), x.Sum(offset=self.vn), x.Sum(offset=self.vp))

    supply = x.Section("supply", "A battery.", (x.Setting("positive", 5, "V+", "V", 2, 6, scope="board"),))
    presets = {"battery": {"input.limit": 2}}
    return x.Family("battery", x.SINGLE_SUPPLY, (MidRail, Gain, Level), (supply, x.INPUT), presets)


class Alarm(x.Stage):
    """A trimmer, an LED and an IC that is no op-amp, and no drawing of its own."""

    name = "alarm"
    settings = (
        x.resistor("rv", "10k", "across the upper rail"),
        x.Setting("level", 0.2, "the wiper's place", "", 0.0, 1.0),
        x.resistor("r_led", "2.2k", "in series"),
        x.resistor("r_up", "10k", "pulls up"),
    )
    reads, gives, part_types = ("output",), ("indicator",), (x.LM311, INDICATOR_LED)

    @staticmethod
    def wire(wiring, source):
        level, anode, out = map(wiring.net, ("level", "anode", "out"))
        wiring.trimmer("rv", "level", wiring.common, level, "vp")
        wiring.device(x.LM311, "ic", plus=level, minus=source, emitter=wiring.common, collector=out)
        wiring.resistor("r_up", "vp", out)
        wiring.resistor("r_led", "vp", anode)
        wiring.device(INDICATOR_LED, "led", anode=anode, cathode=out)
        return out

    def behaviour(self, source):
        level_v = self.vp * self("rv", "setting")
        return x.Switch(x.Compare(source, level_v, level_v), x.Sum(), x.Sum(offset=self.vp))
