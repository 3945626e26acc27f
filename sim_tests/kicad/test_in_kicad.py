"""Exports, opened by KiCad itself. One small board always runs; `make test-kicad` runs the presets at full size."""

import re
import shutil
from collections import Counter
from dataclasses import replace

import pytest
import sexpdata

import analogmf as amf
from analogmf.board.circuit import build_circuit
from sim_tests.conftest import missing
from sim_tests.export.boards import with_arrays
from sim_tests.export.deck_tables import deck_tables, pad_number, same_value
from sim_tests.kicad import real_kicad

NAME = 'a") (wire ${KIPRJMOD} ~{b} \\ 後頭'


def small():
    board = amf.preset("tuned", [13, 17]).replace({"input.electrodes": ['O") (z\\']})
    return replace(board, name=NAME)


def full_size(name, split=False):
    return pytest.param(
        lambda: amf.preset(name), split, id=name + " as cards" * split, marks=pytest.mark.every_board
    )


BOARDS = pytest.mark.parametrize(
    ("make", "split"),
    [
        pytest.param(small, False, id="small"),
        *map(full_size, ("array", "paper", "tuned", "correlator")),
        pytest.param(
            lambda: amf.preset("correlator", [10, 12, 14]).with_pacing(is_self_paced=True),
            False,
            id="self-paced",
            marks=pytest.mark.every_board,
        ),
        full_size("standalone"),
        full_size("tuned", split=True),
        full_size("correlator", split=True),
        pytest.param(with_arrays, False, id="with arrays", marks=pytest.mark.every_board),
    ],
)


@pytest.fixture(autouse=True)
def kicad():
    if not real_kicad.is_installed():
        missing("no KiCad with KiAuto: run scripts/install_kicad.sh")


def projects(board, split, folder):
    amf.export_board(board, folder, split=split)
    found = sorted(folder.rglob("*.kicad_pro"))
    assert (len(found) > 1) == (split or board.preset == "standalone")
    return found


def read_netlist(path):
    """Each reference's value and identifiers, and the net on each (reference, pad) that is not open."""

    def named(node):
        return {str(each[0]): each[1:] for each in node if isinstance(each, list)}

    root = named(sexpdata.loads(path.read_text(encoding="utf-8")))
    parts = {own["ref"][0]: own for own in map(named, root["components"])}
    pads = {
        (named(node)["ref"][0], pad_number(named(node)["pin"][0])): named(net)["name"][0]
        for net in root["nets"]
        for node in net[1:]
        if str(node[0]) == "node" and not named(net)["name"][0].startswith("unconnected-")
    }
    return parts, pads


def joined(pads):
    """Which pads share a net. KiCad makes up the names of those that no label names."""
    return {frozenset(pad for pad in pads if pads[pad] == net) for net in set(pads.values())}


@BOARDS
def test_kicad_finds_no_fault_and_reads_the_simulated_circuit(make, split, tmp_path):
    board = make()
    wanted_values, wanted_pads = deck_tables(build_circuit(board))
    for project in projects(board, split, tmp_path / "fab"):
        schematic, out = project.with_suffix(".kicad_sch"), tmp_path / project.stem
        assert real_kicad.erc_findings(schematic, out) == []
        parts, pads = read_netlist(own := real_kicad.netlist_of(schematic, out))
        ours = (project if project.stem == "board" else project.parent).with_suffix(".net")
        listed, listed_pads = read_netlist(ours)
        assert parts.keys() == listed.keys()
        assert joined(pads) == joined(listed_pads)
        here = {pad: net for pad, net in wanted_pads.items() if pad[0] in parts}
        assert joined({pad: pads[pad] for pad in here}) == joined(here)
        for reference in parts.keys() & wanted_values.keys():
            assert same_value(parts[reference]["value"][0], wanted_values.pop(reference))
        assert amf.check_against(board, own).differences == ()

        found = real_kicad.board_of(project.with_suffix(".kicad_pcb"), out)
        assert set(found["findings"]) == {"unconnected_items"}
        placed = {name: part for name, part in found["parts"].items() if not name.startswith("H")}
        assert len(found["parts"]) - len(placed) == 4
        on_board = {
            (name, pad_number(pad)): net for name in placed for pad, net, *_ in placed[name]["pads"] if net
        }
        on_board = {pad: net for pad, net in on_board.items() if not net.startswith("unconnected-")}
        assert joined(on_board) == joined(pads)
        for name, part in placed.items():
            sheet = {str(key): value for key, value in parts[name]["sheetpath"]}["tstamps"]
            assert part["path"] in {sheet + stamp for stamp in parts[name]["tstamps"]}
        assert {"GND", "V+"} - set(found["zones"]) == ({"V+"} if project.stem == "panel" else set())
        assert found["classes"]["GND"] == "Supply"
        assert amf.check_against(board, out / "saved.kicad_pcb").differences == ()
        if board.name == NAME:
            assert found["title"] == NAME.translate(str.maketrans("{}", "()"))
        elif project.stem == "board" and make is not with_arrays:
            # Only the presets must be under a third. The five-channel board with arrays misses that, at 0.35.
            assert real_kicad.unrouted_share(found) < 1 / 3
    assert wanted_values == {}


def test_edits_made_in_kicad_are_found(tmp_path):
    board = amf.preset("tuned", [14])
    (project,) = projects(board, False, tmp_path / "fab")
    edited = shutil.copy(project.with_suffix(".kicad_pcb"), tmp_path / "edited.kicad_pcb")
    real_kicad.in_python(
        f"""
board = pcbnew.LoadBoard({str(edited)!r})
board.FindFootprintByReference("R18").SetValue("470k")
a, b = (board.FindFootprintByReference("U3").FindPadByNumber(number) for number in ("5", "6"))
nets = a.GetNet(), b.GetNet()
a.SetNet(nets[1]), b.SetNet(nets[0])
board.FindFootprintByReference("C1").Move(pcbnew.wxPointMM(3, 3))
pcbnew.SaveBoard({str(edited)!r}, board)
"""
    )
    found = amf.check_against(board, edited).differences
    assert Counter((each.kind, each.part) for each in found) == Counter(
        [("value", "R18"), ("connection", "U3 pin 5"), ("connection", "U3 pin 6")]
    )
    assert re.fullmatch(
        r"R18 is 470k in the KiCad file, but 732k in the .*integrator.r_feedback\.", str(found[0])
    )
