"""The copper of a printed board as KiCad reads it, and the distances between its pieces.

Lengths are in millimetres on KiCad's page, with y downwards. A `Box`'s `bottom` is its smaller y, so here that is its
upper edge. Nets have the names that they have in KiCad.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from analogmf.core.arrays import Floats
from analogmf.drawing.picture import XY, Box

FRONT = "F.Cu"
BACK = "B.Cu"


class Track(NamedTuple):
    """A straight piece of track, with round ends."""

    net: str
    layer: str
    start: XY
    end: XY
    width_mm: float

    @property
    def length_mm(self) -> float:
        """The distance between the centres of its two ends."""
        return math.dist(self.start, self.end)

    def passes(self, point: XY) -> bool:
        """Return whether a point lies on the track's copper."""
        probe, start, end = (np.array(complex(*place)) for place in (point, self.start, self.end))
        return bool(_point_to_line_mm(probe, start, end) <= self.width_mm / 2)


class Via(NamedTuple):
    """A plated hole that joins all the layers."""

    net: str
    centre: XY
    diameter_mm: float


class CopperPad(NamedTuple):
    """A pad of the part `reference`, by the rectangle that encloses it. A surface pad has a `drill_mm` of 0."""

    reference: str
    net: str
    box: Box
    layers: Sequence[str]
    drill_mm: float
    is_round: bool

    @property
    def centre(self) -> XY:
        """The middle of the pad."""
        return (self.box.left + self.box.right) / 2, (self.box.bottom + self.box.top) / 2

    @property
    def size(self) -> XY:
        """The pad's width and height."""
        return self.box.right - self.box.left, self.box.top - self.box.bottom

    def as_track(self, layer: str) -> Track:
        """Return the track that fills the pad but for its corners."""
        x, y = self.centre
        width, height = self.size
        half_x = max(width - height, 0) / 2
        half_y = max(height - width, 0) / 2
        return Track(self.net, layer, (x - half_x, y - half_y), (x + half_x, y + half_y), min(width, height))


class Zone(NamedTuple):
    """The poured copper of one net on one layer. `polygons` is empty until KiCad has filled it."""

    net: str
    layer: str
    polygons: Sequence[Sequence[XY]]


class PlacedFootprint(NamedTuple):
    """A footprint's origin, its rotation anticlockwise, and whether it is on the back of the board."""

    origin: XY
    degrees: float
    is_flipped: bool


@dataclass(frozen=True)
class Copper:
    """A printed board as KiCad reads it.

    Attributes
    ----------
    layers : sequence of str
        The copper layers, from front to back.
    outline : Box
        The rectangle that encloses the board's edge.
    origin : XY
        The point from which the Gerber, drill and placement files measure.
    keep_outs : sequence of Box
        The rule areas, such as an isolation gap.
    pads, tracks, vias, zones : sequence
        The copper itself.
    placements : mapping of str to PlacedFootprint
        The footprints, by designator.
    """

    layers: Sequence[str]
    outline: Box
    origin: XY
    keep_outs: Sequence[Box]
    pads: Sequence[CopperPad]
    tracks: Sequence[Track]
    vias: Sequence[Via]
    zones: Sequence[Zone]
    placements: Mapping[str, PlacedFootprint]

    @property
    def plane_nets(self) -> set[str]:
        """The nets that have a plane on an inner layer."""
        return {zone.net for zone in self.zones if zone.layer not in (FRONT, BACK)}

    def bare_holes_and_edge(self) -> "Copper":
        """Return the board with nothing on it but the holes that are on no net, such as those for its screws."""
        holes = [pad._replace(layers=self.layers) for pad in self.pads if pad.drill_mm and not pad.net]
        return replace(self, pads=holes, tracks=(), vias=(), zones=())

    def pieces(self, layer: str) -> list[Track]:
        """Return the tracks on a layer, followed by its `lands`."""
        return [*(track for track in self.tracks if track.layer == layer), *self.lands(layer)]

    def lands(self, layer: str) -> list[Track]:
        """Return the vias and pads on a layer, in the shape of tracks."""
        return [
            *(Track(via.net, layer, via.centre, via.centre, via.diameter_mm) for via in self.vias),
            *(pad.as_track(layer) for pad in self.pads if layer in pad.layers),
        ]


class Obstacles:
    """The things on one layer of a board from which new copper must keep its distance. Zones give way by themselves."""

    def __init__(self, copper: Copper, layer: str) -> None:
        self._nets = np.empty(0, object)
        self._ends = np.empty((0, 2), complex)
        self._radii = np.empty(0)
        cornered = [(pad.net, pad.box) for pad in copper.pads if layer in pad.layers and not pad.is_round]
        boxes = [*cornered, *(("", box) for box in (copper.outline, *copper.keep_outs))]
        self.add(copper.pieces(layer))
        self.add(
            Track(net, layer, start, end, 0.0) for net, box in boxes for start, end in pairwise(box.outline)
        )

    def add(self, tracks: Iterable[Track]) -> None:
        """Count further tracks as obstacles."""
        tracks = list(tracks)
        ends = np.reshape([(complex(*track.start), complex(*track.end)) for track in tracks], (-1, 2))
        self._nets = np.concatenate([self._nets, np.array([track.net for track in tracks], object)])
        self._ends = np.concatenate([self._ends, ends])
        self._radii = np.concatenate([self._radii, [track.width_mm / 2 for track in tracks]])

    def distance_mm(self, start: XY, end: XY, ignoring: str | None = None) -> float:
        """Return the least distance from a line to the edge of any obstacle that is not on the net `ignoring`.

        It is negative or zero if the line touches one.
        """
        counted = self._nets != ignoring
        firsts, seconds = self._ends[counted].T
        first = np.array(complex(*start))
        second = np.array(complex(*end))
        distances = np.minimum.reduce(
            [
                _point_to_line_mm(first, firsts, seconds),
                _point_to_line_mm(second, firsts, seconds),
                _point_to_line_mm(firsts, first, second),
                _point_to_line_mm(seconds, first, second),
            ]
        )
        distances[_separates(first, second, firsts, seconds) & _separates(firsts, seconds, first, second)] = 0
        return float((distances - self._radii[counted]).min())


def _point_to_line_mm(point: np.ndarray, start: np.ndarray, end: np.ndarray) -> Floats:
    """Return the distances from points to line segments. All are arrays of x + iy that broadcast together."""
    along = end - start
    share = ((point - start) * along.conj()).real / np.maximum(abs(along) ** 2, 1e-12)
    return abs(start + np.clip(share, 0, 1) * along - point)


def _separates(start: np.ndarray, end: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return whether two points lie on opposite sides of the endless line through `start` and `end`."""
    along = (end - start).conj()
    return ((first - start) * along).imag * ((second - start) * along).imag < 0
