"""Arrangements that several stages share. Each stands around an op-amp at the origin."""

from analogmf.drawing.canvas import LOWER, OUTPUT, UPPER, Canvas
from analogmf.drawing.picture import XY
from analogmf.drawing.symbols import INPUT_Y, OUTPUT_X

BUS_X, NODE_X, FEEDBACK_Y, ROW_PITCH = -2.6, -0.8, 2.4, 1.7
NODE = (NODE_X, INPUT_Y)


def follower(canvas: Canvas) -> None:
    """Its input is at UPPER."""
    canvas.amplifier(plus_on_top=True)
    canvas.wire(LOWER, (0, -1.8), (OUTPUT_X, -1.8), OUTPUT)
    canvas.output(canvas.net("amp", "out"), OUTPUT)


def inverting(canvas: Canvas) -> None:
    """An op-amp with r_feedback above it. Its summing node is at NODE."""
    canvas.amplifier()
    canvas.wire(UPPER, NODE, (NODE_X, FEEDBACK_Y))
    canvas.part("r_feedback", (NODE_X, FEEDBACK_Y), (OUTPUT_X, FEEDBACK_Y))
    canvas.wire((OUTPUT_X, FEEDBACK_Y), OUTPUT)


def fed_through(canvas: Canvas, resistor: str, end: XY) -> None:
    """A level resistor from its source's label to `end`."""
    start = (end[0] - 2.6, end[1])
    canvas.source(canvas.net(resistor, "1"), start)
    canvas.part(resistor, start, end)


def trimmed_through(canvas: Canvas, trimmer: str, resistor: str, end: XY, *, above: bool) -> None:
    """A trimmer between two stiff voltages, and the level resistor from its wiper to `end`."""
    x, y = end[0] - 2.8, end[1] + (2.2 if above else -2.0)
    ends = {"start": (x - 1.3, y), "end": (x + 1.3, y)}
    wiper = canvas.trimmer(trimmer, *ends.values(), below=above)
    for pin, at in ends.items():
        canvas.rail(canvas.net(trimmer, pin), at)
    canvas.wire(wiper, (x, end[1]))
    canvas.part(resistor, (x, end[1]), end)


def with_gain_resistor(canvas: Canvas) -> None:
    """A non-inverting amplifier whose feedback is to arrive at (0, -2.2)."""
    canvas.amplifier(plus_on_top=True)
    canvas.wire(LOWER, (0, -2.2))
    canvas.part("r_gain", (0, -2.2), (0, -4.2), left=True)
    canvas.ground((0, -4.2))
