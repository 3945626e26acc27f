"""A via from every surface pad of ground and of the positive supply to its plane. The router sees no planes."""

import math
from collections.abc import Iterator
from dataclasses import replace

from analogmf.drawing.picture import XY
from analogmf.export.kicad.rules import VIA_MM
from analogmf.export.routing.copper import BACK, FRONT, Copper, CopperPad, Obstacles, Track, Via

_STUB_MM = 0.3
# The solder mask between a via and any pad or other via, which keeps solder from running down the hole.
_MASK_WEB_MM = 0.2
# A via is tried this much farther than that from its pad's edge.
_EXTRA_DISTANCES_MM = tuple(0.01 + 0.2 * step for step in range(12))
_DIRECTIONS = ((1, 0), (-1, 0), (0, 1), (0, -1))


def with_plane_vias(copper: Copper) -> Copper:
    """Return a board with a via of its own beside each surface pad whose net has a plane, and a short track to it.

    A pad without room for one is left as it is, and KiCad's check then reports it if it is open.
    """
    obstacles = {layer: Obstacles(copper, layer) for layer in (FRONT, BACK)}
    plane_nets = copper.plane_nets
    pads = [pad for pad in copper.pads if pad.net in plane_nets and not pad.drill_mm]
    tracks = list(copper.tracks)
    vias = list(copper.vias)
    # The narrow pads of ICs have the least choice, so they go first.
    for pad in sorted(pads, key=lambda pad: (min(pad.size), pad.centre)):
        layer = FRONT if FRONT in pad.layers else BACK
        width_mm = min(_STUB_MM, *pad.size)
        for centre in _candidates(pad, copper.placements[pad.reference].origin):
            from_via_mm = min(side.distance_mm(centre, centre) for side in obstacles.values())
            from_stub_mm = obstacles[layer].distance_mm(pad.centre, centre, pad.net)
            if from_via_mm >= VIA_MM / 2 + _MASK_WEB_MM and from_stub_mm >= width_mm / 2 + _MASK_WEB_MM:
                tracks.append(Track(pad.net, layer, pad.centre, centre, width_mm))
                vias.append(Via(pad.net, centre, VIA_MM))
                obstacles[layer].add([tracks[-1]])
                for side in obstacles:
                    obstacles[side].add([Track(pad.net, side, centre, centre, VIA_MM)])
                break
    return replace(copper, tracks=tracks, vias=vias)


def _candidates(pad: CopperPad, part_centre: XY) -> Iterator[XY]:
    """Yield the places for a pad's via: the nearest first, and of those first the one that lies under the part."""
    x, y = pad.centre
    width, height = pad.size
    for extra_mm in _EXTRA_DISTANCES_MM:
        beyond_edge_mm = VIA_MM / 2 + _MASK_WEB_MM + extra_mm
        centres = [
            (x + right * (width / 2 + beyond_edge_mm), y + down * (height / 2 + beyond_edge_mm))
            for right, down in _DIRECTIONS
        ]
        yield from sorted(centres, key=lambda centre: math.dist(centre, part_centre))
