"""A small board, from its board file to a factory's files, with the real router and KiCad."""

import json
import os
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import analogmf as amf
from analogmf.board.boardfile import board_text
from analogmf.core.errors import AnalogMFError, MissingToolError
from analogmf.export.routing.router import Router
from analogmf.system.kicad_python import find_kicad_python
from analogmf.system.router import router_command
from sim_tests.conftest import missing
from sim_tests.kicad import real_kicad
from sim_tests.routing.as_a_factory import (
    check_factory_files,
    open_gerbers,
    read_board,
    rows_of,
    widest_bare_strip_mm,
)
from sim_tests.routing.small_board import small_board

# Where scripts/install_test_tools.sh puts the router.
ROUTER = Path(__file__).parents[2] / ".venv" / "router"


@pytest.fixture
def export(cli, tmp_path, monkeypatch):
    """export(*options) exports the small board to tmp_path/fab."""
    monkeypatch.setenv("ANALOGMF_ROUTER", str(ROUTER))
    try:
        find_kicad_python()
        router_command()
    except MissingToolError as error:
        missing(f"{error} Run scripts/install_test_tools.sh")
    board_file = tmp_path / "small.toml"
    board_file.write_text(board_text(small_board()), encoding="utf-8")
    return lambda *options: cli("export", board_file, "-o", tmp_path / "fab", *options)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def card_of(folder):
    return json.loads((folder / "result.json").read_text())["routing"]["cards"]["board"]


def edit_in_kicad(pcb, program):
    real_kicad.in_python(f"board = pcbnew.LoadBoard({str(pcb)!r})\n{program}\nboard.Save({str(pcb)!r})")


def replace_node(tmp_path, monkeypatch, program):
    """Put a Python program on the PATH in place of Node.js. Its last argument is the solution's file."""
    node = tmp_path / "bin" / "node"
    node.parent.mkdir(exist_ok=True)
    opening = "import os, sys, time\nif sys.argv[1] == '--version':\n    sys.exit(print('v22.0.0'))"
    node.write_text(f"#!{sys.executable}\n{opening}\n{program}\n")
    node.chmod(0o755)
    monkeypatch.setenv("PATH", f"{node.parent}{os.pathsep}{os.environ['PATH']}")


def test_a_board_is_routed_and_then_checked_as_its_user_changes_it(export, tmp_path, monkeypatch):
    folder = tmp_path / "fab"
    pcb = folder / "board.kicad_pcb"
    done = export("--route")
    assert done.code == 0, done.out + done.err
    assert real_kicad.board_of(pcb, tmp_path / "kicad")["findings"] == []
    found = check_factory_files(folder)
    # The relay's pads are 1.45 mm long, and their rows are 5.5 mm apart.
    assert widest_bare_strip_mm(found.stack) == pytest.approx(5.5 - 1.45, abs=0.03)
    card = card_of(folder)
    assert all(coupling["estimate"] is not None for coupling in card["couplings"])
    assert card["unconfirmed_rotations"]["SOP-4_3.8x4.1mm_P2.54mm"] == ["K1"]
    assert re.findall(r'<img alt="(\w+\.Cu)', (folder / "report.html").read_text()) == [
        *("F.Cu", "In1.Cu", "In2.Cu", "B.Cu")
    ]

    earlier = contents(folder)
    refused = export()
    assert (refused.code, "Give --route" in refused.err) == (2, True)
    with monkeypatch.context() as patch:
        replace_node(tmp_path, patch, "os.kill(os.getpid(), 9)")
        killed = export("--route")
    assert (killed.code, "killed" in killed.err) == (1, True)
    assert contents(folder) == earlier

    # The user's own board needs no router, and may have other names.
    monkeypatch.setenv("ANALOGMF_ROUTER", str(tmp_path / "nowhere"))
    pcb.write_text(pcb.read_text().replace('"R1"', '"R99"').replace("c1_contact_tip", "TIP"))
    own = pcb.read_bytes()
    assert export("--route").code == 0
    assert (pcb.read_bytes(), card_of(folder)["routed_by"]) == (own, "user")
    assert "R99" in [row["Designator"] for row in rows_of(folder / "assembly/placement.csv")]
    assert not list(folder.glob("*.new"))

    # The longest segment goes. A short one may lie within a pad or a wider neighbour, and would open nothing.
    on_tip = "(t for t in board.GetTracks() if t.GetNetname() == 'TIP')"
    edit_in_kicad(pcb, f"board.Delete(max({on_tip}, key=lambda t: t.GetLength()))")
    own = pcb.read_bytes()
    done = export("--route")
    assert (done.code, "[TIP]" in done.out, card_of(folder)["open_connections"]) == (1, True, 1)
    assert pcb.read_bytes() == own
    assert not (folder / "gerbers.zip").exists()
    assert not (folder / "assembly").exists()


def test_a_router_that_is_missing_or_late_leaves_the_earlier_files(export, tmp_path, monkeypatch):
    assert export().code == 0
    earlier = contents(tmp_path / "fab")
    late = export("--route", "--time-limit", "0.1")
    assert (late.code, "Raise --time-limit" in late.err) == (1, True)
    monkeypatch.setenv("ANALOGMF_ROUTER", str(tmp_path / "nowhere"))
    absent = export("--route")
    assert (absent.code, "analogmf doctor --install-router" in absent.err) == (2, True)
    assert contents(tmp_path / "fab") == earlier


@pytest.mark.parametrize("seconds", ["0", "-1", "nan"])
def test_a_time_limit_must_be_a_time(cli, tmp_path, seconds):
    done = cli("export", "--route", "--time-limit", seconds, "-o", tmp_path / "fab")
    assert (done.code, "--time-limit is" in done.err) == (2, True)


@pytest.mark.parametrize(
    ("name", "options", "advice"),
    [
        ("gerbers.zip", [], "Move or rename it"),
        ("gerbers.zip", ["--route"], "Move or rename it"),
        ("cards/panel/gerbers.zip", ["--route"], "Move or rename it"),
        ("board-routed.kicad_pcb", ["--route"], "Rename it to board.kicad_pcb"),
        ("cards/panel/panel-routed.kicad_pcb", ["--route"], "Rename it to panel.kicad_pcb"),
    ],
)
def test_no_export_leaves_gerbers_beside_a_board_that_they_do_not_match(cli, tmp_path, name, options, advice):
    path = tmp_path / "fab" / name
    path.parent.mkdir(parents=True)
    path.write_text("the user's work")
    done = cli("export", "-o", tmp_path / "fab", *options)
    assert (done.code, advice in done.err) == (2, True)
    assert contents(tmp_path / "fab") == {path: b"the user's work"}


@pytest.mark.slow
def test_the_factorys_files_follow_the_users_board_or_are_withheld(export, tmp_path):
    folder = tmp_path / "fab"
    pcb = folder / "board.kicad_pcb"
    assert export("--route").code == 0
    routed = pcb.read_text()

    def with_footprint(text, reference, name):
        start = text.rindex('(footprint "', 0, text.index(f'reference "{reference}"'))
        return text[:start] + re.sub('".*?"', f'"Resistor_SMD:{name}"', text[start:], count=1)

    edited = with_footprint(routed, "R1", "R_0603_1608Metric")
    edited = with_footprint(edited, "R2", "R_0805_2012Metric_Pad1.20x1.40mm_HandSolder")
    pcb.write_text(edited.replace('"10k"', '"10k 0.1%"').replace('"R4"', '"=R4"'))
    done = export("--route")
    assert done.code == 0
    for name, column in {"jlcpcb": "Manufacturer Part Number", "pcbway": "Mfg Part #"}.items():
        numbers = {row["Designator"]: row[column] for row in rows_of(folder / f"assembly/bom-{name}.csv")}
        assert [numbers[part] for part in ("R1", "R2", "R5")] == ["", *["RC0805FR-07100KL"] * 2]
        assert "'=R4" in numbers
    assert "R3 is 10k 0.1% in the KiCad file" in done.err
    assert "other designators than bom.csv" in done.err

    pcb.write_text(routed.replace('"R4"', '"R3"'))
    done = export("--route")
    assert (done.code, "2 footprints are called R3" in done.out) == (1, True)
    assert not (folder / "gerbers.zip").exists()

    # KiCad's keep-out does not hold for text.
    pcb.write_text(routed)
    edit_in_kicad(
        pcb,
        """
text = pcbnew.PCB_TEXT(board)
text.SetText("A")
text.SetLayer(pcbnew.F_Cu)
text.SetPosition(board.FindFootprintByReference("K1").GetPosition())
board.Add(text)""",
    )
    done = export("--route")
    assert (done.code, "isolation" in done.out) == (1, True)

    # A track on an inner layer is hidden from the estimates of capacitance, so those must not pass.
    pcb.write_text(routed)
    edit_in_kicad(
        pcb,
        """
pad = next(pad for pad in board.FindFootprintByReference("J3").Pads() if pad.GetNetname() == "in1")
track = pcbnew.PCB_TRACK(board)
track.SetStart(pad.GetPosition())
track.SetEnd(pad.GetPosition() + pcbnew.wxPointMM(0, 1))
track.SetWidth(pcbnew.FromMM(0.2))
track.SetLayer(pcbnew.In1_Cu)
track.SetNet(pad.GetNet())
board.Add(track)""",
    )
    assert export("--route").code == 0
    estimates = {each["estimate"] for each in card_of(folder)["couplings"] if each["unit"] == "F"}
    assert estimates == {None}


@pytest.mark.slow
def test_a_part_on_the_back_is_routed_and_the_users_via_is_drilled_once(export, tmp_path):
    folder = tmp_path / "fab"
    export()
    edit_in_kicad(
        folder / "board.kicad_pcb",
        """
part = board.FindFootprintByReference("C1")
part.Flip(part.GetPosition(), False)
via = pcbnew.PCB_VIA(board)
via.SetPosition(board.GetDesignSettings().GetAuxOrigin() + pcbnew.wxPointMM(10, -10))
via.SetWidth(pcbnew.FromMM(0.8))
via.SetDrill(pcbnew.FromMM(0.4))
via.SetNet(board.FindNet("GND"))
board.Add(via)""",
    )
    done = export("--route")
    assert done.code == 0, done.out
    stack = open_gerbers(folder / "gerbers.zip")
    (row,) = (row for row in rows_of(folder / "assembly/placement.csv") if row["Layer"] == "bottom")
    pasted = np.mean([(pad.x, pad.y) for pad in stack["bottom", "paste"].objects], axis=0)
    assert (row["Designator"], float(row["Mid X"]), float(row["Mid Y"])) == (
        "C1",
        *map(pytest.approx, pasted),
    )
    holes = read_board(folder / "board-routed.kicad_pcb").holes
    assert [diameter_mm for centre, diameter_mm in holes if abs(centre - (10 + 10j)) < 0.01] == [0.4]


@pytest.mark.slow
def test_a_router_that_gives_up_leaves_the_partly_routed_board(export, tmp_path, monkeypatch):
    replace_node(tmp_path, monkeypatch, """open(sys.argv[-1], "w").write('{"error": "no room"}')""")
    with pytest.raises(AnalogMFError, match="NOT READY TO ORDER"):
        amf.export_board(tmp_path / "small.toml", tmp_path / "fab", route=True)
    card = card_of(tmp_path / "fab")
    assert "no room" in card["faults"][0]
    assert card["open_connections"] > 0
    assert "(via " in (tmp_path / "fab/board.kicad_pcb").read_text()
    assert not (tmp_path / "fab/gerbers.zip").exists()


@pytest.mark.slow
def test_the_users_placement_is_routed_beside_it_and_their_faults_are_found(export, tmp_path):
    folder = tmp_path / "fab"
    pcb = folder / "board.kicad_pcb"
    export()
    edit_in_kicad(pcb, "board.FindFootprintByReference('TP1').Move(pcbnew.wxPointMM(0, -0.5))")
    own = pcb.read_bytes()
    assert export("--route").code == 0
    assert pcb.read_bytes() == own
    check_factory_files(folder, "board-routed.kicad_pcb")

    routed = shutil.move(folder / "board-routed.kicad_pcb", tmp_path / "routed.kicad_pcb")
    pcb.write_text(routed.read_text().replace('"90k"', '"91k"'))
    done = export("--route")
    assert (done.code, "is 91k in the KiCad file" in done.out) == (1, True)
    assert not (folder / "gerbers.zip").exists()

    # Neither the keep-out nor the project's rules are needed to find ground in the isolation gap.
    shutil.copy(routed, pcb)
    edit_in_kicad(
        pcb,
        """
board.Delete(next(zone for zone in board.Zones() if zone.GetIsRuleArea()))
pads = board.FindFootprintByReference("K1").Pads()
via = pcbnew.PCB_VIA(board)
via.SetPosition(board.FindFootprintByReference("K1").GetPosition())
via.SetNet(board.FindNet("GND"))
board.Add(via)""",
    )
    (folder / "board.kicad_dru").write_text("(version 1)\n")
    done = export("--route")
    assert (done.code, "isolation" in done.out) == (1, True)


@pytest.mark.slow
def test_a_trace_that_shorts_two_nets_is_taken_up_and_routed_again(export, tmp_path, monkeypatch):
    route = Router.route
    counts = []

    def route_badly_at_first(router, *arguments, **options):
        traces = route(router, *arguments, **options)
        if not counts:
            own = next(trace for trace in traces if trace.tracks[0].net == "c1_gain_out")
            stray = own.tracks[0]
            foreign = next(trace.tracks[0] for trace in traces if trace.tracks[0].net == "c1_gain_sum")
            own.tracks.append(stray._replace(layer=foreign.layer, end=foreign.start))
        counts.append(len(traces))
        return traces

    monkeypatch.setattr(Router, "route", route_badly_at_first)
    assert export("--route").code == 0
    assert len(counts) == 2
    assert 0 < counts[1] < counts[0] / 2
    assert real_kicad.board_of(tmp_path / "fab/board.kicad_pcb", tmp_path / "kicad")["findings"] == []
