"""A multi-turn trimmer."""

from analogmf.parts.part_type import Article, Part, PartType
from analogmf.parts.resistor import DRIFT

_MODEL = """\
* Trimmer, pins 1 to 3. Setting 0 puts the wiper at pin 1, setting 1 at pin 3.
.subckt TRIMMER start wiper end params: value=1e4 setting=0.5
Rstart start wiper {value * setting + 1e-3}
Rend wiper end {value * (1 - setting) + 1e-3}
.ends TRIMMER"""


def _article(part: Part) -> Article:
    ohms, footprint = part.parameters["value"], "Potentiometer_THT:Potentiometer_Bourns_3296W_Vertical"
    note = "" if f"{ohms:.5e}"[:7] in ("1.00000", "2.00000", "5.00000") else "Usual sizes go 1, 2, 5, 10."
    return part.passive("Multi-turn trimmer, 3296W", footprint, note)


_PINS = ("start", "wiper", "end")
TRIMMER = PartType("TRIMMER", _PINS, _article, _MODEL, (), (), (DRIFT,), "RV", symbol="PotentiometerIEEE")
