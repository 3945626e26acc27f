"""Placing panels on pages, in rows, and the frame and title of a page."""

from collections.abc import Iterable, Iterator, Sequence

from analogmf import __version__
from analogmf.drawing.picture import FAINT, HEADING, PAGE, Box, Label, Panel, Sheet, Stroke, shortened

_FRAME = Box(0.8, 0.8, PAGE.right - 0.8, PAGE.top - 0.8)
_AREA = Box(1.3, 3.1, PAGE.right - 1.3, PAGE.top - 1.3)
_GAP, _PADDING, _HEADING_ROOM = 0.4, 0.45, 0.9
_Line = list[tuple[Panel, Box]]


def paginate(name: str, title: str, rows: Iterable[Sequence[Panel]]) -> list[Sheet]:
    """A row that is too wide wraps. One that does not fit below starts a further sheet."""
    sheets, top = [Sheet(name, title)], _AREA.top
    for line, height, needed in (line for row in rows for line in _measured(row)):
        if top - needed < _AREA.bottom and sheets[-1].panels:
            sheets.append(Sheet(name, f"{title}, continued"))
            top = _AREA.top
        left = _AREA.left
        for panel, box in line:
            margin = (height - (box.top - box.bottom)) / 2
            box = box._replace(bottom=box.bottom - margin, top=box.top + margin)
            panel.strokes.append(Stroke(box.outline, FAINT))
            panel.labels.append(Label(panel.title, box.left + _PADDING, box.top - 0.55, "left", HEADING))
            sheets[-1].panels.append((panel, (left - box.left, top - box.top)))
            left += box.right - box.left + _GAP
        top -= height + _GAP
    return sheets


def _measured(row: Sequence[Panel]) -> Iterator[tuple[_Line, float, float]]:
    """Each line, its height, and the room that it asks for: the first asks for the whole row's."""
    lines = list(_wrapped(row))
    heights = [max(box.top - box.bottom for _, box in line) for line in lines]
    return zip(lines, heights, [sum(heights) + _GAP * (len(lines) - 1), *heights[1:]], strict=False)


def _wrapped(row: Sequence[Panel]) -> Iterator[_Line]:
    """Each panel with the border that it needs."""
    line: _Line = []
    right = _AREA.left
    for panel in row:
        left, bottom, end, top = panel.extent()
        end = max(end, Label(panel.title, left, 0, "left", HEADING).box.right)
        box = Box(left - _PADDING, bottom - _PADDING, end + _PADDING, top + _HEADING_ROOM + _PADDING / 2)
        if line and right + box.right - box.left > _AREA.right:
            yield line
            line, right = [], _AREA.left
        line.append((panel, box))
        right += box.right - box.left + _GAP
    if line:
        yield line


def title_block(board_name: str, title: str, number: int, sheets: int) -> Panel:
    top, y = 2.6, 1.7
    labels = [
        Label(title, _AREA.left, y, "left", 0.7),
        Label(shortened(board_name, 32), 24, y, "left", 0.55),
        Label(f"Sheet {number} of {sheets}", _AREA.right, y + 0.3, "right", HEADING),
        Label(f"analogmf {__version__}. Values in Ω and F.", _AREA.right, y - 0.35, "right", colour=FAINT),
    ]
    return Panel("", [Stroke(_FRAME.outline), Stroke(((_FRAME.left, top), (_FRAME.right, top)))], labels)
