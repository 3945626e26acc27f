"""A metal-film resistor."""

from analogmf.parts.part_type import Article, Part, PartType, Variation, unless_stocked
from analogmf.quantities import format_quantity
from analogmf.settings import spread

FOUR_K_T = 4 * 1.380649e-23 * 300
DRIFT = Variation(
    ("value",),
    spread("resistor_drift", "100ppm", "a degree, trimmers too; assumed", high=0.005),
    "scale",
    True,
)


def _article(part: Part) -> Article:
    ohms, footprint = (
        part.parameters["value"],
        "Resistor_THT:R_Axial_DIN0207_L6.3mm_D2.5mm_P10.16mm_Horizontal",
    )
    text, note = format_quantity(ohms, digits=6), unless_stocked(ohms, "E24", "E192", "E96")
    return Article(text, "Metal-film resistor, 0.25 W or more", footprint, part.tolerance, note)


RESISTOR = PartType("R", ("1", "2"), _article, variations=(DRIFT,), prefix="R", symbol="ResistorIEEE")
