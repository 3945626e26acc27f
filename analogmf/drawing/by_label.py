"""The drawing of a stage that has none of its own: each part alone, with its nets named at its pins."""

from analogmf.drawing.canvas import LOWER, OUTPUT, UPPER, Canvas
from analogmf.drawing.picture import Box
from analogmf.parts.part_type import Part

_PASSIVES_A_PANEL, _PITCH = 8, 1.4


def draw_by_label(whole: Canvas) -> None:
    passives = [role for role, part in whole.parts.items() if part.type.symbol]
    for first in range(0, len(passives), _PASSIVES_A_PANEL):
        canvas, y = whole.beside("parts", whole.parts), 0.0
        for role in passives[first : first + _PASSIVES_A_PANEL]:
            y = _two_ended(canvas, role, y)
    for role, part in whole.parts.items():
        if role not in passives:
            canvas = whole.beside(role.replace("_", " "), whole.parts)
            if part.type.is_op_amp and part.section:
                canvas.amplifier(role)
                canvas.source(part.nets["minus"], UPPER)
                canvas.source(part.nets["plus"], LOWER)
                canvas.output(part.nets["out"], OUTPUT)
            else:
                _box(canvas, role)


def _two_ended(canvas: Canvas, role: str, y: float) -> float:
    """Returns the height of the next."""
    part = canvas.parts[role]
    nets = [part.nets[pin] for pin in part.type.pins]
    first, *wiper, last = nets[::-1] if part.type.symbol in ("LED", "Diode") else nets
    if wiper:
        y -= 1.4
        x, top = canvas.trimmer(role, (0, y), (3, y))
        canvas.wire((x, top), (x, top + 0.6), (3, top + 0.6))
        canvas.source(wiper[0], (3, top + 0.6), 1)
    else:
        canvas.part(role, (0, y), (3, y))
    canvas.source(first, (0, y))
    canvas.source(last, (3, y), 1)
    return y - 2.0 - 0.4 * len(wiper)


def own_pins(part: Part) -> list[str]:
    """The supply pins of a package with sections stand on the supply sheet."""
    return [pin for pin in part.type.pins if not (part.section and pin in ("vp", "vn"))]


def _box(canvas: Canvas, role: str) -> None:
    part = canvas.parts[role]
    left = [pin for pin in own_pins(part) if pin != part.type.output]
    pins = {pin: (pin.upper(), (0.0, -_PITCH * row)) for row, pin in enumerate(left)}
    pins |= {pin: (pin.upper(), (7.0, 0.0)) for pin in part.type.pins if pin == part.type.output}
    for pin, end in canvas.ic(Box(0, 0.7 - _PITCH * len(left), 7, 0.7), pins, role).items():
        if pin in part.nets:
            (canvas.output if pin == part.type.output else canvas.source)(part.nets[pin], end)
