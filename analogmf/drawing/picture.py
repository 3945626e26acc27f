"""What a sheet is made of: strokes and labels, with the pins and wires that give them their meaning."""

from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal, NamedTuple

XY = tuple[float, float]
Align = Literal["left", "center", "right"]
# matplotlib ships it, so labels can be measured on any machine. A browser's fallbacks are narrower.
FONT = "DejaVu Sans"
TEXT, SMALL, HEADING = 0.32, 0.24, 0.42
INK, NET, FAINT = "#1c2430", "#005a8e", "#66707e"


class Box(NamedTuple):
    left: float
    bottom: float
    right: float
    top: float

    @property
    def outline(self) -> tuple[XY, ...]:
        left, bottom, right, top = self
        return (left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)


class Stroke(NamedTuple):
    points: tuple[XY, ...]
    colour: str = INK
    filled: bool = False


class Label(NamedTuple):
    """One line of text, with the middle of its capitals at height `y`."""

    text: str
    x: float
    y: float
    align: Align = "center"
    size: float = TEXT
    colour: str = INK

    @property
    def baseline(self) -> float:
        return self.y - 0.365 * self.size

    @property
    def box(self) -> Box:
        width = self.size * sum(map(_advance, self.text))
        left = self.x - width * {"left": 0, "center": 0.5, "right": 1}[self.align]
        return Box(left, self.baseline - 0.22 * self.size, left + width, self.baseline + 0.76 * self.size)


class Pin(NamedTuple):
    reference: str
    number: int
    at: XY


class Tag(NamedTuple):
    """A net label, a rail or a ground: it joins every other tag of its net."""

    net: str
    at: XY


@dataclass
class Panel:
    """One stage in its own coordinates, y upwards. `bodies` are the areas that no wire may enter."""

    title: str
    strokes: list[Stroke] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)
    wires: list[tuple[XY, XY]] = field(default_factory=list)
    pins: list[Pin] = field(default_factory=list)
    tags: list[Tag] = field(default_factory=list)
    bodies: list[Box] = field(default_factory=list)

    def by_style(self) -> dict[tuple[str, bool], list[tuple[XY, ...]]]:
        """The points of its strokes, by their colour and whether they are filled."""
        styles: dict[tuple[str, bool], list[tuple[XY, ...]]] = {}
        for points, colour, filled in self.strokes:
            styles.setdefault((colour, filled), []).append(points)
        return styles

    def extent(self) -> Box:
        points = [point for stroke in self.strokes for point in stroke.points]
        boxes = [label.box for label in self.labels]
        xs, ys = zip(*points, *(box[:2] for box in boxes), *(box[2:] for box in boxes), strict=True)
        return Box(min(xs), min(ys), max(xs), max(ys))


PAGE = Box(0.0, 0.0, 56.0, 39.6)
PAGE_MM = (420, 297)
LINE_WIDTH = 0.04


@dataclass
class Sheet:
    """An A3 page: panels, each with the place of its origin."""

    name: str
    title: str
    panels: list[tuple[Panel, XY]] = field(default_factory=list)


def shortened(text: str, letters: int) -> str:
    """A user's text, on one line and no longer than its place."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return printable if len(printable) <= letters else printable[: letters - 1] + "…"


@cache
def _font() -> Any:
    from matplotlib import font_manager, ft2font

    font = ft2font.FT2Font(font_manager.findfont(FONT))
    font.set_size(100, 72)
    return font


@cache
def _advance(letter: str) -> float:
    if not _font().get_char_index(ord(letter)):
        return 1.2
    return _font().load_char(ord(letter)).linearHoriAdvance / 65536 / 100
