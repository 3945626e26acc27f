"""A sheet as SVG, with its labels as text that can be searched."""

from collections.abc import Iterator
from html import escape

from analogmf.drawing.picture import FONT, LINE_WIDTH, PAGE, PAGE_MM, XY, Panel, Sheet

SIGNATURE = "<desc>Schematic by analogmf</desc>"
# Browsers place the letters of a very small font badly, even when it is scaled up again.
_SCALE = 100
_ANCHORS = {"left": "start", "center": "middle", "right": "end"}


def sheet_svg(sheet: Sheet) -> str:
    head = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{PAGE_MM[0]}mm" height="{PAGE_MM[1]}mm" '
        f'viewBox="0 0 {PAGE.right * _SCALE:.0f} {PAGE.top * _SCALE:.0f}" '
        f'font-family="{FONT}, Arial, sans-serif" stroke-width="{LINE_WIDTH * _SCALE:g}" '
        'stroke-linecap="round" stroke-linejoin="round">'
    )
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', head, SIGNATURE]
    lines += [f"<title>{escape(sheet.title)}</title>", '<rect width="100%" height="100%" fill="#fff"/>']
    for panel, origin in sheet.panels:
        lines += ["<g>", *_elements(panel, origin), "</g>"]
    return "\n".join([*lines, "</svg>", ""])


def _elements(panel: Panel, origin: XY) -> Iterator[str]:
    left, top = origin[0], PAGE.top - origin[1]
    for (colour, filled), strokes in panel.by_style().items():
        corners = ([f"{(left + x) * _SCALE:.0f},{(top - y) * _SCALE:.0f}" for x, y in own] for own in strokes)
        pieces = ("M" + " ".join(own) for own in corners)
        yield f'<path stroke="{colour}" fill="{colour if filled else "none"}" d="{"".join(pieces)}"/>'
    for label in panel.labels:
        yield (
            f'<text x="{(left + label.x) * _SCALE:.0f}" y="{(top - label.baseline) * _SCALE:.0f}" '
            f'font-size="{label.size * _SCALE:g}" text-anchor="{_ANCHORS[label.align]}" '
            f'fill="{label.colour}">{escape(label.text)}</text>'
        )
