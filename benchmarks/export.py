"""Each preset's export: its size, its placement as KiCad reads it, and board.cir against the simulation that it names.

It also renders the manual's sheet and board with KiCad.
"""

import json
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import analogmf as amf
from analogmf.board.registry import PRESETS
from analogmf.export.fabrication import deck_duration_s
from benchmarks.harness import FIGURES, against_target, publish, table, targets
from sim_tests.kicad import real_kicad


def worst_differences(board, folder):
    """Of any channel's output: in volts, and as a share of that output, or on a correlator of the highest."""
    run = subprocess.run(
        ["ngspice", "-b", "board.cir"], cwd=folder, capture_output=True, text=True, check=True
    )
    printed = dict(re.findall(r"^out_(\d+)\s*=\s*(\S+)", run.stdout, re.MULTILINE))
    traces = amf.simulate(board, amf.Tone(board.frequencies[0]), duration_s=deck_duration_s(board))
    simulated = np.array([channel.output_v[-1] for channel in traces.channels])
    volts = abs(simulated - [float(printed[f"{hz:g}"]) for hz in board.frequencies])
    # A correlator's other outputs may end anywhere near zero.
    return volts.max(), (volts / (abs(simulated).max() if board.loop_s else abs(simulated))).max()


def render(pdf, page, dots_an_inch, name):
    picture = subprocess.run(
        ["pdftoppm", "-png", "-r", str(dots_an_inch), "-f", str(page), "-l", str(page), pdf],
        capture_output=True,
        check=True,
    )
    trimmed = ["convert", "-", "-trim", "-colors", "32", "-strip", FIGURES.with_name(name)]
    subprocess.run(trimmed, input=picture.stdout, check=True)


def measure(name, folder):
    amf.export_board(name, folder)
    result = json.loads((folder / "result.json").read_text())
    board = real_kicad.board_of(folder / "board.kicad_pcb", out := folder / "kicad", checked=False)
    if name == "correlator":
        render(out / "board-top.pdf", 1, 170, "kicad-board.png")
    if name == "tuned":
        real_kicad.eeschema(folder / "board.kicad_sch", out, "export", "--all_pages", "--file_format", "pdf")
        render(out / "board.pdf", 2, 110, "kicad-sheet.png")
    supply, (left, top, right, bottom) = result["inventory"], board["outline"]
    return [
        *(f"`{name}`", result["parts"], len(result["sheets"]), f"{supply['power_w']:.3g} W"),
        f"{supply['peak_positive_a']:.2f} A"
        + f", {supply['peak_negative_a']:.2f} A" * (not amf.preset(name).loop_s),
        *(f"{right - left:.0f} × {bottom - top:.0f} mm", f"{real_kicad.unrouted_share(board):.2f}"),
    ]


def main():
    sizes, agreement = [], []
    for name in PRESETS:
        with tempfile.TemporaryDirectory() as folder:
            sizes.append(measure(name, Path(folder)))
            volts, share = worst_differences(amf.preset(name), folder)
        figure = f"`{name}`: board.cir against `simulate`, worst of eight outputs"
        figure += ", over the highest" * bool(amf.preset(name).loop_s)
        agreement.append(
            against_target(figure, f"{share:.2%} ({1e3 * volts:.2g} mV at most)", "1 %", share <= 0.01)
        )
    header = ["Preset", "Parts", "Sheets", "Power at rest", "Peak from V+, into V−", "Board", "Unrouted"]
    method = (
        "Eight channels. Unrouted is the length of all nets' shortest trees, over that with the footprints strewn at "
        "random on the same outline; the target is under a third."
    )
    publish("export", "Export", method, table(header, sizes), targets(agreement))


if __name__ == "__main__":
    main()
