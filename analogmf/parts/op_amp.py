"""What all op-amps share: a model, and the usual pins of a quad package."""

from collections.abc import Mapping
from typing import Any

from analogmf import settings
from analogmf.findings import Limit
from analogmf.parts.part_type import Article, ModelTest, PartType

QUAD = {
    "A": {"out": 1, "minus": 2, "plus": 3, "vp": 4, "vn": 11},
    "B": {"out": 7, "minus": 6, "plus": 5, "vp": 4, "vn": 11},
    "C": {"out": 8, "minus": 9, "plus": 10, "vp": 4, "vn": 11},
    "D": {"out": 14, "minus": 13, "plus": 12, "vp": 4, "vn": 11},
}
LOAD = Limit.at_least("Ω", warning=2e3, failure=600)
_MODEL = """\
* One NAME section: +in, -in, V+, V-, out. supply_current is the whole package's.
* The swing is limited by a clamp on the gain node, not by clipping the output:
* Newton's method bounces between the rails of a clipped gain of a million.
.subckt NAME plus minus vp vn out
+ params: DEFAULTS
Iplus plus 0 {bias}
Iminus minus 0 {bias}
INPUTSGgain 0 gain plus minus 1
Ioffset 0 gain {offset}
Rgain gain 0 1e6
Bswing gain 0 I = 1e4 * (uramp(v(gain,vp) + {swing_loss}) - uramp({swing_loss} - v(gain,vn)))
Gout 0 out gain 0 {1 / r_out}
Rout out 0 {r_out}
Isupply vp vn {supply_current / SECTIONS}
.ends NAME"""
_TEST = ModelTest(
    "+in, -in, V+, V-, out",
    ("Vin in 0 0.2", "X1 in 0 vp vn open {}", "X2 in closed vp vn closed {}", "Rload open 0 1e4"),
    {
        "open": ("0.2 V between the inputs should drive the output high", 5.0, 15.5),
        "closed": ("a follower of 0.2 V should give 0.2 V", 0.17, 0.23),
    },
)


def op_amp_type(
    article: Article,
    sections: Mapping[str, Mapping[str, int]],
    *,
    offset: str,
    bias: str,
    swing_loss: float,
    r_out: float,
    supply_current: str,
    input_lines: str = "",
    **declared: Any,
) -> PartType:
    """From typical figures. `input_lines` is SPICE for what lies between the inputs; the rest is as in `PartType`."""
    name = article.value
    figures = (
        settings.offset("offset", offset, "at the input"),
        settings.bias(bias, "into each input"),
        settings.swing_loss(swing_loss),
        settings.Setting("r_out", r_out, "open loop", "Ω", 1.0, 1e3),
        settings.supply_current(supply_current),
    )
    defaults = " ".join(f"{each.name}={each.parse(each.default):g}" for each in figures)
    model = _MODEL.replace("SECTIONS", str(len(sections))).replace("INPUTS", input_lines)
    return PartType(
        name,
        ("plus", "minus", "vp", "vn", "out"),
        article,
        model.replace("DEFAULTS", defaults).replace("NAME", name),
        figures,
        ("offset", "bias"),
        sections=sections,
        inputs=("plus", "minus"),
        output="out",
        model_test=_TEST,
        is_op_amp=True,
        **{"load": LOAD, **declared},
    )
