"""The canvas on which a stage draws itself, and the places of an op-amp's pins on it."""

from analogmf.drawing.canvas import LOWER, OUTPUT, UPPER, Canvas
from analogmf.drawing.motifs import BUS_X, FEEDBACK_Y, NODE, NODE_X, ROW_PITCH
from analogmf.drawing.picture import XY, Box
from analogmf.drawing.symbols import INPUT_Y, OUTPUT_X
