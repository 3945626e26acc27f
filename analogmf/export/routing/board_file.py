"""Adding tracks and vias to the file of a placed board."""

from collections.abc import Iterable

from analogmf.export.kicad.nodes import layer, position
from analogmf.export.kicad.pcb import without_routing_notice
from analogmf.export.kicad.rules import VIA_DRILL_MM
from analogmf.export.kicad.syntax import Node, children, file_text, node
from analogmf.export.routing.copper import BACK, FRONT, Track, Via


def routed_board(placed: Node, tracks: Iterable[Track], vias: Iterable[Via]) -> bytes:
    """Return the content of a .kicad_pcb file: the tree of a placed board, with further tracks and vias.

    Two connections of one net often share a track or a via, which is then laid only once.
    """
    net_codes = {str(name): code for _, code, name in children(placed, "net")}
    track_nodes = (
        node(
            "segment",
            node("start", *track.start),
            node("end", *track.end),
            node("width", track.width_mm),
            layer(track.layer),
            node("net", net_codes[track.net]),
        )
        for track in dict.fromkeys(tracks)
    )
    via_nodes = (
        node(
            "via",
            position(via.centre),
            node("size", via.diameter_mm),
            node("drill", VIA_DRILL_MM),
            node("layers", FRONT, BACK),
            node("net", net_codes[via.net]),
        )
        for via in dict.fromkeys(vias)
    )
    return file_text([*without_routing_notice(placed), *track_nodes, *via_nodes]).encode()
