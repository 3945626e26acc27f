"""A metal-film resistor."""

from analogmf.parts.part_type import Article, Part, PartType, Variation, unless_stocked

FOUR_K_T = 4 * 1.380649e-23 * 300
DRIFT = Variation(
    "value", "resistor_drift", "100ppm", "a degree, trimmers too; assumed", high=0.005, rule="scale"
)


def _article(part: Part) -> Article:
    footprint = "Resistor_THT:R_Axial_DIN0207_L6.3mm_D2.5mm_P10.16mm_Horizontal"
    note = unless_stocked(part.parameters["value"], "E24", "E192", "E96")
    return part.passive("Metal-film resistor, 0.25 W or more", footprint, note)


RESISTOR = PartType("R", ("1", "2"), _article, variations=(DRIFT,), prefix="R", symbol="ResistorIEEE")
