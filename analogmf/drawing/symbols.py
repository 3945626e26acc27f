"""schemdraw's symbols as strokes. Each is built once in each orientation, since a board repeats it many times."""

import math
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from itertools import groupby
from typing import Any

from analogmf.drawing.picture import XY, Stroke

# Where schemdraw's op-amp has its pins: inputs at (0, ±INPUT_Y), output at (OUTPUT_X, 0).
INPUT_Y, OUTPUT_X = 0.625, 3.415
WIPER_REACH = 0.72
_MARKS: dict[str, tuple[str, dict[str, Any]]] = {
    "ground": ("Ground", {}),
    "positive": ("Vdd", {}),
    "negative": ("Vss", {}),
    "open": ("NoConnect", {}),
    "junction": ("Dot", {"radius": 0.09}),
    "terminal": ("Dot", {"radius": 0.13, "open": True}),
}


def _element(name: str, **options: Any) -> Any:
    """Every stage imports its drawing, so schemdraw loads only once one is drawn."""
    return getattr(import_module("schemdraw.elements"), name)(**options)


@cache
def two_ended(symbol: str, end: XY, mirrored: bool) -> tuple[Stroke, ...]:
    """From the origin to `end`. A wiper, or an LED's light, is on the left of that way unless `mirrored`."""
    element = _element(symbol).endpoints((0, 0), end)
    return _strokes(element.flip() if mirrored else element)


@cache
def amplifier(plus_on_top: bool) -> tuple[Stroke, ...]:
    element = _element("Opamp", leads=True)
    return _strokes(element.flip() if plus_on_top else element)


@cache
def mark(name: str) -> tuple[Stroke, ...]:
    return _strokes(_element(_MARKS[name][0], **_MARKS[name][1]))


@cache
def arrow(end: XY) -> tuple[Stroke, ...]:
    return _strokes(_element("Arrow", headwidth=0.25, headlength=0.35).endpoints((0, 0), end))


def _strokes(element: Any) -> tuple[Stroke, ...]:
    drawing = import_module("schemdraw").Drawing(show=False)
    drawing.add(element)
    return tuple(stroke for segment in drawing.get_segments() for stroke in _traced(segment))


def _traced(segment: object) -> Iterator[Stroke]:
    from schemdraw.segments import Segment, SegmentCircle, SegmentPoly

    if isinstance(segment, SegmentCircle):
        (x, y), radius = segment.center, segment.radius
        angles = (step * math.pi / 8 for step in range(17))
        ring = tuple((x + radius * math.cos(angle), y + radius * math.sin(angle)) for angle in angles)
        yield Stroke(ring, filled=segment.fill is True)
    elif isinstance(segment, SegmentPoly):
        yield Stroke(tuple((x, y) for x, y in (*segment.verts, segment.verts[0])))
    elif isinstance(segment, Segment):
        for is_gap, run in groupby(segment.path, lambda point: math.isnan(point[0])):
            if not is_gap and len(points := tuple((x, y) for x, y in run)) > 1:
                yield Stroke(points)
        if segment.arrow:
            tail, tip = (complex(*point) for point in segment.path[-2:])
            along = (tip - tail) / abs(tip - tail)
            fin = complex(segment.arrowlength, segment.arrowwidth / 2)
            corners = tip, tip - along * fin, tip - along * fin.conjugate(), tip
            yield Stroke(tuple((corner.real, corner.imag) for corner in corners), filled=True)
    else:
        raise TypeError(f"schemdraw drew a {type(segment).__name__}, which has no strokes here")
