"""The AD633 multiplier."""

from analogmf.findings import Limit
from analogmf.parts.op_amp import LOAD
from analogmf.parts.part_type import DIP8, Article, ModelTest, PartType, Variation
from analogmf.settings import Setting, bias, offset, supply_current, swing_loss

GAIN_RESISTOR = Limit.within("Ω", 1e3, 100e3)
_MODEL = """\
* AD633 multiplier, DIP-8 pin order: W = (X1 - X2)(Y1 - Y2)/10 V + Z.
* W stops swing_loss short of each rail. The bias current flows into X, Y and Z:
* at Z it crosses the gain divider, where it outweighs the output offset.
.subckt AD633 x1 x2 y1 y2 vn z w vp
+ params: offset_x=5e-3 offset_y=5e-3 offset_out=5e-3 bias=0.8e-6 scale_error=0
+ swing_loss=3.7 supply_current=4e-3
Rx x1 x2 1e7
Ry y1 y2 1e7
Ix1 x1 0 {bias}
Ix2 x2 0 {bias}
Iy1 y1 0 {bias}
Iy2 y2 0 {bias}
Iz z 0 {bias}
Bw w 0 V = max(v(vn) + {swing_loss}, min(v(vp) - {swing_loss},
+ (v(x1,x2) + {offset_x}) * (v(y1,y2) + {offset_y}) * {(1 + scale_error) / 10} + v(z) + {offset_out}))
Isupply vp vn {supply_current}
.ends AD633"""
_FIGURES = (
    offset("offset_x", "5m", "at X"),
    offset("offset_y", "5m", "at Y"),
    offset("offset_out", "5m", "at W"),
    bias("0.8u", "into X, Y and Z"),
    Setting("scale_error", 0, "relative to 1/10 V", "", -0.2, 0.2),
    swing_loss(3.7),
    supply_current("4m"),
)
AD633 = PartType(
    "AD633",
    ("x1", "x2", "y1", "y2", "vn", "z", "w", "vp"),
    Article("AD633", "Multiplier, DIP-8", DIP8, note="DIP only: the SOIC has other pin numbers."),
    _MODEL,
    _FIGURES,
    ("offset_x", "offset_y", "offset_out", "bias", "scale_error"),
    (
        Variation("offset_x offset_y", "ad633_offset_in", "30m", "at X and at Y; assumed", "V"),
        Variation("offset_out", "ad633_offset_out", "50m", "assumed", "V"),
        Variation("bias", "ad633_bias", 2.5, "assumed", rule="factor"),
        Variation("scale_error", "ad633_scale_error", "1%", "assumed", high=0.2),
        Variation("offset_out", "ad633_drift", "200u", "of the output offset, a degree; assumed", "V", 0.01),
    ),
    inputs=("x1", "x2", "y1", "y2", "z"),
    output="w",
    each_rail=Limit.within("V", 8, 18),
    load=LOAD,
    noise_v=1e-6,  # at W: 100 µV from 10 Hz to 10 kHz
    model_test=ModelTest(
        "X1, X2, Y1, Y2, -VS, Z, W, +VS",
        (
            "Vx1 x1 0 3",
            "Vx2 x2 0 -1",
            "Vy1 y1 0 7",
            "Vy2 y2 0 2",
            "Vz z 0 1.5",
            "X1 x1 x2 y1 y2 vn z w vp {}",
        ),
        {"w": ("X = 4 V, Y = 5 V and Z = 1.5 V should give 3.5 V", 3.2, 3.8)},
    ),
)
