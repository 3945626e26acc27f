"""The estimates of capacitance, resistance and width, against closed forms and a field solution."""

import math

import numpy as np
import pytest
from scipy import sparse
from scipy.constants import epsilon_0

from analogmf.core.errors import AnalogMFError
from analogmf.drawing.picture import Box
from analogmf.export.routing.capacitance import Conductor
from analogmf.export.routing.copper import Copper, CopperPad, PlacedFootprint, Track, Zone
from analogmf.export.routing.inspection import read_findings
from analogmf.export.routing.plane_vias import with_plane_vias
from analogmf.export.routing.planes import shared_ohms
from analogmf.export.routing.widths import widened, width_for_heat_mm

LAYERS = ("F.Cu", "In1.Cu", "In2.Cu", "B.Cu")


def board(pads=(), tracks=(), zones=()):
    placements = {pad.reference: PlacedFootprint(pad.centre, 0, False) for pad in pads}
    return Copper(LAYERS, Box(0, 0, 110, 30), (0, 0), (), pads, tracks, (), zones, placements)


def field_solution(pitch_mm):
    """The farads a metre to the plane and between two 0.15 mm strips on 0.21 mm of FR-4, by finite differences."""
    step_mm = 0.015
    outwards = np.cumsum(step_mm * 1.3 ** np.arange(1, 22))
    near = np.arange(-10, round(pitch_mm / step_mm) + 21) * step_mm
    xs = np.concatenate([near[0] - outwards[::-1], near, near[-1] + outwards])
    ys = np.concatenate([np.arange(21) * step_mm, 20 * step_mm + outwards])
    strip_row = 14
    permittivities = np.where(np.arange(len(ys) - 1) < strip_row, 4.4, 1.0)

    def stiffness(weights):
        differences = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(len(weights), len(weights) + 1))
        return differences.T @ sparse.diags_array(weights) @ differences

    def mass(weights):
        return sparse.diags_array(np.convolve(weights, [0.5, 0.5]))

    matrix = sparse.csr_array(
        sparse.kron(stiffness(permittivities / np.diff(ys)), mass(np.diff(xs)))
        + sparse.kron(mass(permittivities * np.diff(ys)), stiffness(1 / np.diff(xs)))
    )
    rows, x = (grid.ravel() for grid in np.meshgrid(np.arange(len(ys)), xs, indexing="ij"))
    driven, quiet = ((rows == strip_row) & (abs(x - left - 0.075) < 0.076) for left in (0, pitch_mm))
    free = ~(driven | quiet | (rows == 0))
    volts = driven.astype(float)
    volts[free] = sparse.linalg.spsolve(matrix[free][:, free].tocsc(), -(matrix @ volts)[free])
    charges = epsilon_0 * (matrix @ volts)
    return charges[driven].sum(), -charges[quiet].sum()


@pytest.mark.parametrize("pitch_mm", [0.3, 0.6, 1.5])
def test_two_tracks_couple_as_in_a_field_solution(pitch_mm):
    first, second = (Conductor([Track("", "F.Cu", (0, y), (100, y), 0.15)]) for y in (0, pitch_mm))
    to_plane_f, mutual_f = np.multiply(field_solution(pitch_mm), 0.1)
    assert first.to_plane_f == pytest.approx(to_plane_f, rel=0.1, abs=0)
    assert first.mutual_f(second) == pytest.approx(mutual_f, rel=0.25, abs=0)


def test_a_long_plane_has_the_resistance_of_its_squares():
    strip = Zone("GND", "In1.Cu", [[(0, 0), (110, 0), (110, 9.9), (0, 9.9)]])
    near, far = (shared_ohms(board(zones=[strip]), "GND", (1, 5), [(105, 5)], [(x, 5)]) for x in (30, 80))
    # Five squares of half-ounce copper.
    assert far - near == pytest.approx(5 * 1.72e-8 / 15.2e-6, rel=0.01)
    assert shared_ohms(board(zones=[strip]), "GND", (1, 5), [(105, 5)], [(50, 25)]) is None


def test_one_ampere_needs_the_twelve_mils_of_the_usual_tables():
    assert width_for_heat_mm(1.0) == pytest.approx(0.3, abs=0.005)


def test_a_track_is_widened_for_its_current_but_not_into_its_neighbour():
    tracks = [
        Track("load", "F.Cu", (5, 10), (45, 10), 0.15),
        Track("load", "F.Cu", (65, 10), (105, 10), 0.15),
        Track("signal", "F.Cu", (65, 10.435), (105, 10.435), 0.15),
    ]
    laid = widened(board(tracks=tracks), {"load": 0.075}, {}).tracks
    # 75 mA drop 5 mV along 80 mm of 35 µm copper that is 0.59 mm wide.
    assert [track.width_mm for track in sorted(laid)] == [0.6, 0.3, 0.15]


def test_each_surface_pad_on_a_plane_gets_a_via_beside_it():
    pads = [
        CopperPad("C1", "GND", Box(10, 10, 11, 11), ["F.Cu"], 0, False),
        CopperPad("C1", "signal", Box(11.5, 10, 12.5, 11), ["F.Cu"], 0, False),
        CopperPad("J1", "GND", Box(20, 10, 22, 12), LAYERS, 1, True),
    ]
    (via,) = with_plane_vias(board(pads, zones=[Zone("GND", "In1.Cu", [])])).vias
    assert via.net == "GND"
    assert 0.5 + 0.3 < math.dist(via.centre, (10.5, 10.5)) < 1.1
    assert via.centre[0] <= 10.5


def test_a_pad_on_the_back_gets_its_track_there_and_a_via_that_misses_the_front():
    pads = [
        CopperPad("C1", "GND", Box(10, 10, 11, 11), ["B.Cu"], 0, False),
        CopperPad("U1", "signal", Box(10, 5, 15, 15), ["F.Cu"], 0, False),
    ]
    laid = with_plane_vias(board(pads, zones=[Zone("GND", "In1.Cu", [])]))
    assert [track.layer for track in laid.tracks] == ["B.Cu"]
    assert laid.vias[0].centre[0] < 10 - 0.3


def test_a_report_that_cannot_be_read_never_passes():
    with pytest.raises(AnalogMFError, match="could not be read"):
        read_findings("** Found 1 DRC violations **\n<clearance> in some later format\n")


@pytest.mark.parametrize("line", ["Rule: silk; Severity: {}", "Local override; {}"])
@pytest.mark.parametrize("severity", ["warning", "error"])
def test_the_severity_is_read_as_kicad_6_and_9_write_it(line, severity):
    report = f"** Found 1 DRC violations **\n[silk]: Overlap\n    {line.format(severity)}\n"
    (finding,) = read_findings(report + "    @(1.5000 mm, 2.0000 mm): Track [in1] on F.Cu\n")
    assert (finding.is_error, finding.items) == (severity == "error", (("in1", (1.5, 2.0)),))
