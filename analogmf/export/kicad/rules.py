"""The design rules of the printed boards, which are those of a cheap four-layer service. Lengths are in millimetres."""

import json

from analogmf.export.kicad.nets import NetKinds
from analogmf.export.kicad.syntax import Verbatim, Word, file_text, node

CLEARANCE_MM = 0.127
TRACK_MM = 0.15
VIA_MM = 0.6
VIA_DRILL_MM = 0.3
# From the edge of one hole to the edge of the next, or to copper of another net.
HOLE_CLEARANCE_MM = 0.25
EDGE_CLEARANCE_MM = 0.3
# 1 oz copper on the outer layers and 0.5 oz inside, with one sheet of 7628 prepreg between each and its neighbour.
OUTER_COPPER_MM = 0.035
INNER_COPPER_MM = 0.0152
PREPREG_MM = 0.21
PREPREG_PERMITTIVITY = 4.4
# The resistivity of copper at 20 °C.
COPPER_OHM_MM = 1.72e-5
# The width of a track where there is room, by net class. KiCad starts with it when one is drawn by hand.
_CLASS_TRACKS_MM = {"Default": 0.2, "Supply": 0.6, "EEG": 0.2, "LED": 0.4, "Isolated": 0.4}


def _class_members(kinds: NetKinds) -> dict[str, set[str]]:
    return {"Supply": kinds.rails, "EEG": kinds.inputs, "LED": kinds.leds, "Isolated": kinds.isolated}


def class_widths_mm(kinds: NetKinds) -> dict[str, float]:
    """Return the width of track that each net should have for its class, apart from those of the default class."""
    return {net: _CLASS_TRACKS_MM[name] for name, nets in _class_members(kinds).items() for net in nets}


def project_settings(card: str, kinds: NetKinds) -> str:
    """Return the text of a card's .kicad_pro file, which sets the design rules and the net classes.

    `kinds` holds the card's nets, under the names that they have in KiCad.
    """
    members = _class_members(kinds)
    classes = []
    for name, track_mm in _CLASS_TRACKS_MM.items():
        net_class = {
            "name": name,
            "clearance": CLEARANCE_MM,
            "track_width": track_mm,
            "via_diameter": VIA_MM,
            "via_drill": VIA_DRILL_MM,
        }
        if name in members:
            net_class["nets"] = sorted(members[name])
        classes.append(net_class)
    rules = {
        "min_clearance": CLEARANCE_MM,
        "min_track_width": CLEARANCE_MM,
        "min_via_diameter": VIA_MM,
        "min_via_annular_width": (VIA_MM - VIA_DRILL_MM) / 2,
        "min_through_hole_diameter": VIA_DRILL_MM,
        "min_hole_to_hole": HOLE_CLEARANCE_MM,
        "min_hole_clearance": HOLE_CLEARANCE_MM,
        "min_copper_edge_clearance": EDGE_CLEARANCE_MM,
        # Every pad on a poured net also reaches an inner plane, or has a track.
        "min_resolved_spokes": 1,
    }
    project = {
        "meta": {"filename": f"{card}.kicad_pro", "version": 1},
        "board": {"design_settings": {"meta": {"version": 2}, "rules": rules}},
        "net_settings": {"classes": classes, "meta": {"version": 2}},
    }
    return json.dumps(project, indent=2) + "\n"


def isolation_rule(gap_mm: float) -> str:
    """Return the text of a .kicad_dru file, by which KiCad keeps all other copper `gap_mm` from the isolated nets.

    Pads that connect to nothing are exempt, because the parts on the isolated side have them too.
    """
    is_open_pad = "B.Type == 'Pad' && (B.NetName == '' || B.NetName == 'unconnected-*')"
    # Text and drawings in copper have no net class, and KiCad finds "!=" false for those as well as "==".
    condition = f"A.NetClass == 'Isolated' && !(B.NetClass == 'Isolated') && !({is_open_pad})"
    rule = node(
        "rule",
        Word("isolation"),
        node("constraint", Word("clearance"), node("min", Word(f"{gap_mm:g}mm"))),
        node("condition", Verbatim(condition)),
    )
    return file_text(node("version", 1)) + file_text(rule)
